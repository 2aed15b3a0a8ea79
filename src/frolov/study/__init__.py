"""Comparisons of rules, and the tables and figures of the paper. Private."""
