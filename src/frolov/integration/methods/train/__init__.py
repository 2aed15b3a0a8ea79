"""Tensor trains: cross interpolation on a Gauss grid that is too large to evaluate."""
