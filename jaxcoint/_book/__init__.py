"""``Book``: many pairs followed from day to day, and the file that they are stored in."""
