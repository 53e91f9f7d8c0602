"""The filter behind a monitor of the spell model, for one pair or for a book of them at once."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._base.runtime import float64
from jaxcoint._data.spread import half_lives
from jaxcoint._monitor.track import Track, checked_arrays
from jaxcoint.kernels.spells import Prior, Relation
from jaxcoint.kernels.spells._backend import IMPOSSIBLE
from jaxcoint.kernels.spells._filter import FilterState, advance_filter, start_filter

_NOT_SIGNIFICANT = Note(
    "The fit behind this monitor was not significant, so a high p_cointegrated may be luck. Fit "
    "regimes again to test a tie that has formed since.",
    "not_significant",
)
_JUMP = Note(
    "This step is far larger than the recent ones, or follows stale prices, so it was not weighed: "
    "p_cointegrated does not reflect it yet. Check the price, and watch z_score.",
    "jump",
)
_NONE, _GUESSED, _TIED = range(3)
"""Where the relation comes from: nowhere yet, an improbable spell, or a probable one."""


@dataclass(frozen=True)
class SpellFilter:
    """The spell model's causal filter: a ``track.Filter``.

    Its relation is that of the most probable open spell while P(cointegrated) is above ½. After
    that it stays as it was, so that the z-score shows how far the broken spread has gone.
    """

    arrays: dict[str, np.ndarray]
    """What differs from pair to pair, under its stored keys. A book's pairs are the last axis."""
    constants: dict[str, float]
    """The rest of the prior."""

    outgrown = False
    jump_note = _JUMP

    @property
    def n_obs(self) -> int:
        return int(self.arrays["steps"]) + 1

    @property
    def doubts(self) -> tuple[Note, ...]:
        return () if self.arrays["significant"] else (_NOT_SIGNIFICANT,)

    def last_prices(self) -> tuple[Any, Any]:
        x, y = self.arrays["prices"][:, -1] * self.arrays["unit"]
        return y, x

    def today(self) -> Track:
        a = self.arrays
        return _track(*self.last_prices(), a["steps"], a["p_cointegrated"], a["relation"], False)

    def after(self, y: np.ndarray, x: np.ndarray) -> tuple[Self, Track]:
        moved_on, track = self.unchecked_after(y, x)
        if not moved_on.is_finite().all():
            raise OverflowError
        return moved_on, track

    def unchecked_after(self, y: np.ndarray, x: np.ndarray) -> tuple[Self, Track]:
        """``after`` for prices of shape (*pairs, dates). Check the result with ``is_finite``."""
        a = self.arrays
        state = _kernel_state(a)
        prior = self.prior(a["coint_length"], a["walk_length"])
        with float64(), np.errstate(all="ignore"):
            state, (p, found, counted) = advance_filter(state, y, x, prior)
            relation = _held(a["relation"], found, p)
            last = np.array(self.last_prices())[..., None]
            jump = ~counted & np.diff([y, x], prepend=last).any(axis=0)
            track = _track(
                y, x, a["steps"][..., None] + np.arange(p.shape[-1]) + 1, p, relation, jump
            )
        new = _stored_state(state)
        new |= {"p_cointegrated": p[..., -1], "relation": relation[..., -1]}
        return replace(self, arrays=a | {key: np.array(new[key], float) for key in new}), track

    def prior(self, coint_length: Any, walk_length: Any) -> Prior:
        """This filter's prior, with these lengths."""
        c = self.constants
        return Prior(
            coint_length, walk_length, again=c["again"], cost=c["cost"], half_lives=c["half_lives"]
        )

    def is_finite(self) -> np.ndarray:
        """For each pair, whether its numbers can be carried on and stored."""
        pairs = self.arrays["steps"].shape
        each = [np.isfinite(array).reshape(-1, *pairs).all(0) for array in self.arrays.values()]
        return np.all(each, axis=0)

    def stored(self) -> dict[str, Any]:
        return {"model": "spells", "prior": self.constants, "filter": self.arrays}


def _held(last: np.ndarray, found: Relation, p: np.ndarray) -> np.ndarray:
    """α, β, γ, φ, the spread's deviation and their source, on each date."""
    usable = found.log_bayes_factor > IMPOSSIBLE / 2
    source = usable * np.where(p > 0.5, _TIED, _GUESSED)
    new = [found.alpha, found.beta, found.gamma, found.phi, found.spread_sd, source]
    rows = np.concatenate([last[..., None], new], axis=-1)
    taken = (rows[-1] > _NONE) & (rows[-1] == np.maximum.accumulate(rows[-1], axis=-1))
    dates = np.maximum.accumulate(taken * np.arange(taken.shape[-1]), axis=-1)
    return np.take_along_axis(rows, dates[None, ..., 1:], axis=-1)


def _track(y: Any, x: Any, t: Any, p: Any, relation: np.ndarray, jump: Any) -> Track:
    alpha, beta, gamma, phi, deviation = np.where(relation[-1] > _NONE, relation[:-1], np.nan)
    alpha = alpha + gamma * t
    spread = y - alpha - beta * x
    z_score = spread / np.where(deviation > 0, deviation, np.nan)
    return Track(p, spread, z_score, alpha, beta, half_lives(phi), jump)


def spell_filter(
    y: np.ndarray, x: np.ndarray, prior: Prior, trend: bool, significant: bool
) -> tuple[SpellFilter, Track]:
    """The filter after a pair's dates, and its figures from the second of them."""
    prior = prior.for_length(len(y))
    with float64():
        state = start_filter(y[0], x[0], prior, trend=trend)
    arrays = _stored_state(state) | {
        "coint_length": prior.coint_length,
        "walk_length": prior.walk_length,
        "significant": significant,
        "p_cointegrated": prior.p_start,
        "relation": np.zeros(6),
    }
    first = SpellFilter(
        {key: np.array(value, float) for key, value in arrays.items()},
        {
            "again": float(prior.again),
            "cost": float(prior.cost),
            "half_lives": float(prior.half_lives),
        },
    )
    return first.after(y[1:], x[1:])


# The schema is a promise. If the kernel's state changes, only the two conversions below do.
_CONSTANTS = ("again", "cost", "half_lives")
_SCHEMA: dict[str, tuple[int, ...]] = {
    "coint_length": (),
    "walk_length": (),
    "significant": (),  # 0 or 1
    "p_cointegrated": (),
    "relation": (6,),  # α, β, γ, φ, the spread's deviation, and their source
    "unit": (2,),  # of x and y, by which the prices below are divided
    "prices": (2, 38),  # the last x and y
    "steps": (),
    "origins": (3, 28),  # x, y and the date at each candidate start; the date is −1 if unused
    "moments": (28, 28),  # Σzᵢzⱼ for i ≤ j, j slowest, of z = 1, x, y, Δx, Δy, their lags [, t]
    # Of each candidate, then of a walk; in a fast, a slow and a quiet pair, and that one's prior
    "log_weights": (29, 4),
    "tallies": (5,),  # Σ of two lag coefficients and their count; Σ of the quiet and its count
}
_WITH_TREND = {"moments": (36, 28)}


def _stored_state(state: FilterState) -> dict[str, Any]:
    return {
        "unit": state.unit,
        "prices": state.prices,
        "steps": state.steps,
        "origins": state.origins,
        "moments": state.moments,
        "log_weights": state.log_weights,
        "tallies": state.tallies,
    }


def _kernel_state(stored: dict[str, np.ndarray]) -> FilterState:
    return FilterState(
        unit=stored["unit"],
        prices=stored["prices"],
        steps=stored["steps"].astype(np.int64),
        origins=stored["origins"],
        moments=stored["moments"],
        log_weights=stored["log_weights"],
        tallies=stored["tallies"],
    )


def restored_spells(body: Any, pairs: tuple[int, ...] = ()) -> SpellFilter:
    """The filter in a monitor's file, or with ``pairs`` in a book."""
    stored = body["filter"]
    shapes = _SCHEMA | _WITH_TREND if len(stored["moments"]) == 36 else _SCHEMA
    a = checked_arrays({key: shape + pairs for key, shape in shapes.items()}, stored)
    prior = checked_arrays(dict.fromkeys(_CONSTANTS, ()), body["prior"])
    positive = a["coint_length"] - 1, a["walk_length"] - 1, a["unit"], a["steps"]
    if any((array <= 0).any() for array in positive):
        raise ValueError("a value that must be positive")
    return SpellFilter(a, {key: float(value) for key, value in prior.items()})
