"""Null distributions, p-values and the false discovery rate."""
