"""Screens of real panels."""
