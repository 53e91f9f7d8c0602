"""Summaries, plots and the report, drawn from plain views."""
