"""The `frolov` command: one module a command. The only layer that prints."""
