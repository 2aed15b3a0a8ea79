"""Adaptive subdivision: nested lines of Gauss panels, which are split where the error is."""
