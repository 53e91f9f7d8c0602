"""The old home of ``current_states``."""

from jaxcoint._regimes.regimes import current_states

__all__ = ["current_states"]
