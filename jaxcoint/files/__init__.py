"""Private. Price files in, tables out."""
