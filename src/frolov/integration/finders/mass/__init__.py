"""The finders of mass: modes, hierarchies and design points."""
