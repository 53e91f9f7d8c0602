"""What a forward and a backward pass give, by either method."""

from typing import NamedTuple

from jaxtyping import Array


class Sweep(NamedTuple):
    """For each step, with κ = 1 − φ, which is 0 in a walk, and ω the weight of ``noise_weight``."""

    log_z: Array
    filtered: Array
    smoothed: Array
    ending: Array
    """p(iₜ = 0, iₜ₊₁ = 1 | ε₁:T)."""
    moments: tuple[Array, Array]
    """⟨κ⟩ and ⟨κ²⟩."""
    weighted: tuple[Array, Array, Array]
    """⟨ω⟩, ⟨ωκ⟩ and ⟨ωκ²⟩, over the cointegrated states alone."""
