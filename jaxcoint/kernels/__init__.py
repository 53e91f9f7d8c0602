"""Pure JAX functions for the models. Each works under ``jit``, ``vmap`` and ``grad``.

- ``static``: the paper's test (§3, §4, Appendix A).
- ``robust``: the default test, with everything but φ integrated in closed form.
- ``components``: the model of ``forecast``: a walk, a reverting part, noise and a drift.
- ``spells``: the default of ``regimes``, with a relation for each spell.
- ``switching``: the paper's regime model (§5) and its robust extension.
- ``system``: Johansen's model of several series with several relations.

The kernels need 64-bit mode: ``jax.config.update("jax_enable_x64", True)``.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxcoint.kernels import components, robust, spells, static, switching, system

__all__ = ["components", "robust", "spells", "static", "switching", "system"]


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(f"module 'jaxcoint.kernels' has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
