"""Admissible polynomials, their lattices, and the enumeration of lattice points. Private."""
