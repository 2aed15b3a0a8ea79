"""Probabilities of boxes under normal and t distributions, after Genz's separation of variables."""
