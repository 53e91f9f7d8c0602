"""The spell model: each spell has its own α, β, φ and σ, and they and the cuts are summed out.

Given JAX arrays, the functions are pure JAX and work under ``jit``, ``vmap`` and ``grad``. Given
NumPy arrays they return NumPy arrays, and a new length or size of batch compiles nothing.
``infer`` and ``best_spell``, which name the spells, are NumPy only.
"""

from jaxcoint.kernels.spells._backend import IMPOSSIBLE
from jaxcoint.kernels.spells._filter import (
    filtered,
    filtered_today,
)
from jaxcoint.kernels.spells._history import History, infer
from jaxcoint.kernels.spells._moments import shift, step_moments
from jaxcoint.kernels.spells._prior import MEMORY, SHORTEST, Prior, fingerprint
from jaxcoint.kernels.spells._score import Relation, estimate, score
from jaxcoint.kernels.spells._simulate import Simulation, simulate
from jaxcoint.kernels.spells._smooth import log_evidence, smooth
from jaxcoint.kernels.spells._statistic import best_spell, statistic

__all__ = [
    "IMPOSSIBLE",
    "MEMORY",
    "SHORTEST",
    "History",
    "Prior",
    "Relation",
    "Simulation",
    "best_spell",
    "estimate",
    "filtered",
    "filtered_today",
    "fingerprint",
    "infer",
    "log_evidence",
    "score",
    "shift",
    "simulate",
    "smooth",
    "statistic",
    "step_moments",
]
