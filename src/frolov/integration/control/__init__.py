"""The loop, the choice of method, and the stopping rule."""
