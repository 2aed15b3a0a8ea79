"""Cutting a rule into pieces, running them on workers, and adding them in order."""
