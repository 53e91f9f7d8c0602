"""Price files in, tables out."""
