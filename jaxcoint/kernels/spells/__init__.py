"""The spell model: each spell has its own α, β, φ and σ, summed out with the change points.

The functions work under ``jit``, ``vmap`` and ``grad``, but for ``infer``, whose result's shape
depends on the data. Called directly, they pad the prices to one of a few lengths, so that most new
lengths compile nothing, and return NumPy arrays unless they are given JAX arrays.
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
