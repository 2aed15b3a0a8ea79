"""The integrand and its domain."""
