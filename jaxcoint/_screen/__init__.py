"""The screens: plan the pairs, score them in tiles on an executor, and rank them."""
