"""The spell model: each spell has its own α, β, φ and σ, and they and the cuts are summed out.

Given JAX arrays, the functions are pure JAX and work under ``jit``, ``vmap`` and ``grad``. Given
NumPy arrays they return NumPy arrays, and a new length or size of batch compiles nothing.
``infer``, which names the spells, is NumPy only.
"""

from jaxcoint.kernels.spells._filter import filtered
from jaxcoint.kernels.spells._history import History, infer
from jaxcoint.kernels.spells._prior import Prior
from jaxcoint.kernels.spells._relation import Relation
from jaxcoint.kernels.spells._simulate import Simulation, simulate
from jaxcoint.kernels.spells._smooth import log_evidence, smooth
from jaxcoint.kernels.spells._statistic import statistic

__all__ = [
    "History",
    "Prior",
    "Relation",
    "Simulation",
    "filtered",
    "infer",
    "log_evidence",
    "simulate",
    "smooth",
    "statistic",
]
