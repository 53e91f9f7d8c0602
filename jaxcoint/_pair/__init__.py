"""``coint`` and ``rolling``: one relation for the whole sample."""
