"""The race: its start in the core, its state, its plan, and the report."""
