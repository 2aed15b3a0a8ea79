"""Integrals with known values, which the benchmarks and the tests share."""
