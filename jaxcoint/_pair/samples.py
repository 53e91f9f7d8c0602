"""Moved."""
# ruff: noqa: F401

from jaxcoint._pair.scoring import REASONS, Status, at_once, condition, joined, summed
from jaxcoint._pair.scoring import final_status as judged
