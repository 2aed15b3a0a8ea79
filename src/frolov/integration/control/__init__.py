"""The race: its state, its schedule, the audit of its estimates, and the report."""
