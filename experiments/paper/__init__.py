"""The figures of Bracegirdle and Barber (2012)."""
