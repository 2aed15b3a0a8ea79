"""Automatic integration: changes of variable, sampling, the stopping rule. Private."""
