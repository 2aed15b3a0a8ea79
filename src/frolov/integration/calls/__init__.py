"""The public calls: their arguments, and the way from them to a result."""
