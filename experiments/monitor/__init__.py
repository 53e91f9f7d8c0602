"""The causal filter and the book."""
