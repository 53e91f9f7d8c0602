"""``regimes``: when a tie held."""
