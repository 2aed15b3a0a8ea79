"""Many integrals over the unit cube at once: Gauss grids, adaptive lines, and their check."""
