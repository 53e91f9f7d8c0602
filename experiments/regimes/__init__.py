"""The spell model and the switching models."""
