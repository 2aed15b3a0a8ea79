"""Gauss rules on tensor and sparse grids, and the lattice that checks them."""
