"""Johansen's model."""
