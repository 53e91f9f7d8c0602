"""``screen``: plan the pairs, score them in tiles, and rank them."""
