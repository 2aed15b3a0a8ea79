"""Cubature rules on the unit cube, and their files. Private."""
