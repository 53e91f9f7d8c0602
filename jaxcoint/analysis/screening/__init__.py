"""The machinery under ``screen``: plan the pairs, score them in tiles, rank and report."""
