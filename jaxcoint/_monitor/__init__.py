"""``Monitor``: whether a tie holds today, and the files that it is stored in."""
