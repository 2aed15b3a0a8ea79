"""The finders of singular points, lines and planes, and of narrow peaks."""
