"""Regression: a sparse polynomial, fitted by least squares to the values at Sobol' points."""
