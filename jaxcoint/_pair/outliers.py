"""A static test without the outliers, where they change it: for one sample, and for a batch."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcoint._data.outliers import find_outliers, without_outliers
from jaxcoint._pair.model import Model
from jaxcoint._pair.paper import Paper
from jaxcoint._pair.scoring import SMALL, Fit, Sizes, Status, Tests, fit_batch, fit_sample

_NEARLY_SIGNIFICANT = 0.1
_EVIDENCE, _EVIDENCE_SHARE = np.log(2), 0.25
"""Outliers matter if they move the log Bayes factor by this much, and by this share of it."""
_SCALE = 1.3
"""Or if they move the half-life or the spread's size by this factor."""


class Checked(NamedTuple):
    """A ``Fit`` or ``Tests`` to report, and those with and without the outliers."""

    tests: Any
    given: Any
    without: Any
    outliers: np.ndarray
    matter: Any

    def rests_on_outliers(self, level: float) -> Any:
        """Whether the test passes only with them."""
        return self.matter & (self.given.p_value <= level) & (self.without.p_value > level)


def drops_outliers(model: Model) -> bool:
    """The paper's model stays the paper's, and only gets the notes."""
    return not isinstance(model, Paper)


def check_fit(given: Fit) -> Checked:
    """Test again without the outliers. If that leaves nothing to test, its p-value is 1."""
    outliers = find_outliers(given.values)
    if not outliers.any():
        return Checked(given, given, given, outliers, False)
    without = fit_sample(without_outliers(given.values, outliers), given.model)
    matter = without is None or bool(_differ(given, without))
    without = without or replace(given, p_value=1.0)
    chosen = without if matter and drops_outliers(given.model) else given
    return Checked(chosen, given, without, outliers, matter)


def fit_robustly(samples: np.ndarray, model: Model, sizes: Sizes = SMALL) -> Checked:
    """``fit_batch``, with ``check_fit`` of each sample."""
    given, outliers = fit_batch(samples, model, sizes), find_outliers(samples)
    outliers[given.status > Status.NOT_CONVERGED] = False
    matter = outliers.any((1, 2))
    if not matter.any():
        return Checked(given, given, given, outliers, matter)
    again = fit_batch(without_outliers(samples[matter], outliers[matter]), model, sizes)
    rows = np.arange(len(samples))
    tested = _mixed(given, again, np.where(matter, len(samples) - 1 + matter.cumsum(), rows))
    failed = matter & (tested.status > Status.NOT_CONVERGED)
    without = _mixed(tested, given._replace(p_value=0 * rows + 1.0), rows + len(rows) * failed)
    matter = failed | _differ(given, without)
    chosen = _mixed(given, without, rows + len(rows) * (matter & drops_outliers(model)))
    return Checked(chosen, given, without, outliers, matter)


def fitted_values(samples: np.ndarray, checked: Checked, model: Model) -> np.ndarray:
    """The samples that ``fit_robustly`` reports on."""
    dropped = checked.outliers & (checked.matter & drops_outliers(model))[:, None, None]
    return without_outliers(samples, dropped) if dropped.any() else samples


def _mixed(first: Tests, second: Tests, rows: np.ndarray) -> Tests:
    """These rows of one batch followed by another."""

    def take(a: Any, b: Any) -> np.ndarray:
        return np.concatenate([a, b])[rows]

    return jax.tree.map(take, first, second)


def _differ(given: Any, without: Any) -> Any:
    def figures(fit: Any) -> dict[str, Any]:
        test = {key: getattr(fit, key) for key in ("log_bayes_factor", "p_value", "stationary_leg")}
        return test | {"half_life": fit.found.half_life, "spread_sd": fit.found.spread_sd}

    return static_fits_differ(figures(given), figures(without))


def static_fits_differ(given: Mapping[str, Any], without: Mapping[str, Any]) -> Any:
    """Whether outliers matter: the spread's size always counts, and the rest near significance."""

    def moved(name: str) -> Any:
        return (given[name] > _SCALE * without[name]) | (without[name] > _SCALE * given[name])

    old, new = given["log_bayes_factor"], without["log_bayes_factor"]
    least = np.maximum(_EVIDENCE, _EVIDENCE_SHARE * np.maximum(abs(old), abs(new)))
    changed = (abs(old - new) > least) | (given["stationary_leg"] != without["stationary_leg"])
    close = np.minimum(given["p_value"], without["p_value"]) <= _NEARLY_SIGNIFICANT
    return moved("spread_sd") | close & (changed | moved("half_life"))
