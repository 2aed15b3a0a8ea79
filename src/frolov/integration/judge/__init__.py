"""The judge, and all that it holds a claim against."""
