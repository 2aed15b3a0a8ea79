"""Changes of variable, one a file. They compose."""
