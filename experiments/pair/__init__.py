"""The static test: its null tables, size and power."""
