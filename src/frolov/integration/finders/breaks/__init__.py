"""The finders of jumps and kinks, and the cuts at them."""
