"""The finders, which look at the integrand and propose maps for it."""
