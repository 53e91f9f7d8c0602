"""The filter behind a monitor of the spell model, for one pair or for a book of them at once."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import numpy as np

from jaxcoint._base.messages import Note
from jaxcoint._base.runtime import float64
from jaxcoint._data import causal_outliers
from jaxcoint._data.causal_outliers import MEMORY, with_sound_start
from jaxcoint._data.outliers import LONGEST
from jaxcoint._data.spread import FittedSpread
from jaxcoint._monitor.replay import advance
from jaxcoint._monitor.track import NOT_SIGNIFICANT, Track, checked_arrays
from jaxcoint.kernels.spells import Prior, Relation
from jaxcoint.kernels.spells._constants import fingerprint
from jaxcoint.kernels.spells._filter import FilterState, start_filter
from jaxcoint.kernels.spells._moments import DX, DY, LAG_X, LAG_Y, ONE, TIME, X, Y
from jaxcoint.kernels.spells._score import IMPOSSIBLE

MODEL_CHANGED = Note(
    "This was fitted with another version of the spell model. It goes on under today's, so its "
    "figures may differ a little from both. Fit it again to bring it up to date.",
    "model_changed",
)
_JUMP = Note(
    "A price has just jumped, is on its way back from a jump, or follows stale prices, so "
    "p_cointegrated does not weigh it in full. Check it before you trade, and watch z_score.",
    "jump",
)
_NONE, _IMPROBABLE, _PROBABLE = range(3)
"""Where the relation comes from: nowhere yet, an improbable spell, or a probable one."""
_FITTED = ("alpha", "beta", "gamma", "phi", "sigma", "spread_sd")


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
        return int(self._time) + 1

    @property
    def _time(self) -> np.ndarray:
        """Of the last prices, with 0 at the first."""
        return self.arrays["steps"] + self.arrays["pending"]

    @property
    def model_changed(self) -> np.ndarray:
        """For each pair, whether it was started under other constants than today's."""
        return self.arrays["fingerprint"] != _fingerprint()

    @property
    def doubts(self) -> tuple[Note, ...]:
        holds = {
            NOT_SIGNIFICANT: not self.arrays["significant"],
            MODEL_CHANGED: self.model_changed,
        }
        return tuple(note for note in holds if holds[note])

    def last_prices(self) -> tuple[Any, Any]:
        x, y = self.arrays["recent"][:, -1]
        return y, x

    def today(self) -> Track:
        a = self.arrays
        return Track.of(a["p_cointegrated"], _fitted(a), *self.last_prices(), self._time, False)

    def after(self, y: np.ndarray, x: np.ndarray) -> tuple[Self, Track]:
        moved_on, track = self.unchecked_after(y, x)
        if not moved_on.is_finite().all():
            raise OverflowError
        return moved_on, track

    def unchecked_after(self, y: np.ndarray, x: np.ndarray) -> tuple[Self, Track]:
        """``after`` for prices of shape (*pairs, dates). Check the result with ``is_finite``."""
        a, (*pairs, dates) = self.arrays, y.shape
        prior = self.prior(a["coint_length"].ravel(), a["walk_length"].ravel())
        prices = np.concatenate([np.moveaxis(a["recent"], 1, -1), [x, y]], axis=-1)
        with float64(), np.errstate(all="ignore"):
            each = prices.reshape(2, -1, MEMORY + dates).swapaxes(0, 1)
            state, pending, *found = advance(_kernel_state(a), a["pending"].ravel(), each, prior)
            (p, relation, counted), jump, suspect = jax.tree.map(
                lambda values: values.T.reshape(y.shape), found
            )
            p = _capped(a["p_cointegrated"], p, jump, suspect)
            history = _held(a, relation, p, suspect)
            ignored = ~counted & np.diff(prices[..., MEMORY - 1 :]).any(axis=0)
            fitted = _fitted({key: values[..., 1:] for key, values in history.items()})
            time = self._time[..., None] + np.arange(dates) + 1
            track = Track.of(p, fitted, y, x, time, ignored | suspect)
        new = {key: values[..., -1] for key, values in history.items()} | {
            "recent": np.moveaxis(prices[..., -MEMORY:], -1, 1).copy(),
            "pending": pending.reshape(pairs).astype(float),
        }
        return replace(self, arrays=a | new | _stored_state(state, pairs)), track

    def prior(self, coint_length: Any, walk_length: Any) -> Prior:
        """This filter's prior, with these lengths."""
        return Prior(coint_length, walk_length, **self.constants)

    def is_finite(self) -> np.ndarray:
        """For each pair, whether its numbers can be carried on and stored."""
        pairs = self.arrays["steps"].shape
        each = [np.isfinite(array).reshape(-1, *pairs).all(0) for array in self.arrays.values()]
        return np.all(each, axis=0)

    def stored(self) -> dict[str, Any]:
        return {"model": "spells", "prior": self.constants, "filter": self.arrays}


def _fingerprint() -> int:
    """Of the constants of the model, and of its rule for outliers."""
    both = f"{fingerprint()} {causal_outliers.CONSTANTS}"
    return int(hashlib.sha256(both.encode()).hexdigest()[:12], 16)


def _capped(last: np.ndarray, p: np.ndarray, jump: np.ndarray, suspect: np.ndarray) -> np.ndarray:
    """The probability stands still at a first jump, and cannot rise while a price is suspect."""
    p = np.concatenate([last[..., None], p], axis=-1)
    for t in np.flatnonzero(suspect.reshape(-1, suspect.shape[-1]).any(0)):
        lower = np.where(jump[..., t], p[..., t], np.minimum(p[..., t], p[..., t + 1]))
        p[..., t + 1] = np.where(suspect[..., t], lower, p[..., t + 1])
    return p[..., 1:]


def _held(
    last: dict[str, np.ndarray], found: Relation, p: np.ndarray, suspect: np.ndarray
) -> dict[str, np.ndarray]:
    """The probability, the relation and its source, on the ``last`` date and on each new one."""
    usable = (found.log_bayes_factor > IMPOSSIBLE / 2) & ~suspect
    new = {name: getattr(found, name) for name in _FITTED}
    new |= {"source": usable * np.where(p > 0.5, _PROBABLE, _IMPROBABLE), "p_cointegrated": p}
    rows = {key: np.concatenate([last[key][..., None], new[key]], axis=-1) for key in new}
    source = rows["source"]
    taken = (source > _NONE) & (source == np.maximum.accumulate(source, axis=-1))
    dates = np.maximum.accumulate(taken * np.arange(taken.shape[-1]), axis=-1)
    return rows | {key: np.take_along_axis(rows[key], dates, -1) for key in (*_FITTED, "source")}


def _fitted(arrays: dict[str, np.ndarray]) -> FittedSpread:
    known = arrays["source"] > _NONE
    return FittedSpread(**{name: np.where(known, arrays[name], np.nan) for name in _FITTED})


def spell_filter(
    y: np.ndarray, x: np.ndarray, prior: Prior, trend: bool, significant: Any
) -> tuple[SpellFilter, Track]:
    """The filter after the prices (*pairs, dates), and its figures from the second date."""
    prior, pairs = prior.for_length(y.shape[-1]), y.shape[:-1]
    x, y = np.moveaxis(with_sound_start(np.stack([x, y], axis=-2)), -2, 0)
    with float64():
        state = start_filter(y[..., 0].ravel(), x[..., 0].ravel(), prior.p_start, trend)
    each = dict.fromkeys((*_FITTED, "source", "pending"), 0) | {
        "fingerprint": _fingerprint(),
        "coint_length": prior.coint_length,
        "walk_length": prior.walk_length,
        "significant": significant,
        "p_cointegrated": prior.p_start,
    }
    arrays = {key: np.full(pairs, value, float) for key, value in each.items()}
    arrays["recent"] = np.array([x[..., 0], y[..., 0]])[:, None].repeat(MEMORY, 1)
    constants = {name: float(getattr(prior, name)) for name in _CONSTANTS}
    return SpellFilter(arrays | _stored_state(state, pairs), constants).after(
        y[..., 1:], x[..., 1:]
    )


# The schema is a promise. If the kernel's state changes, only the two conversions below do.
_CONSTANTS = ("again", "cost", "half_lives")
_SCHEMA: dict[str, tuple[int, ...]] = {
    "fingerprint": (),  # of the constants under which the filter was started, as a number
    "coint_length": (),
    "walk_length": (),
    "significant": (),  # 0 or 1
    "p_cointegrated": (),
    **dict.fromkeys((*_FITTED, "source"), ()),
    "recent": (2, 128),  # the last x and y, as given
    "pending": (),  # how many of them the kernel's state, below, has yet to take in
    "unit": (2,),  # of x and y, by which the prices below are divided
    "prices": (2, 38),  # the last x and y
    "steps": (),
    "origins": (3, 28),  # x, y and the date at each candidate start; the date is −1 if unused
    "moments": (28, 28),  # Σzᵢzⱼ for i ≤ j, j slowest, of the ``_TERMS`` z, for each candidate
    "log_weights": (29, 4),  # as in ``FilterState``
    "tallies": (5,),  # its ``pooled``
}
_WITH_TREND = {"moments": (36, 28)}
_TERMS = np.array([ONE, X, Y, DX, DY, LAG_X, LAG_Y, TIME])
_UNRECORDED_FINGERPRINT = "d5b6bdddebcc"
"""Of the constants behind monitors of version 2 and books of version 1."""


def _stored_state(state: FilterState, pairs: Any) -> dict[str, np.ndarray]:
    rows, columns = np.tril_indices(len(state.moments))
    flat = {
        "unit": state.unit,
        "prices": state.prices,
        "steps": state.steps,
        "origins": state.origins,
        "moments": state.moments[_TERMS[columns], _TERMS[rows]],
        "log_weights": state.log_weights,
        "tallies": state.pooled,
    }
    return {key: np.array(a, float).reshape((*a.shape[:-1], *pairs)) for key, a in flat.items()}


def _kernel_state(stored: dict[str, np.ndarray]) -> FilterState:
    def flat(key: str) -> np.ndarray:
        return stored[key].reshape(*stored[key].shape[: len(_SCHEMA[key])], -1)

    packed = flat("moments")
    size = int(np.sqrt(2 * len(packed)))
    moments, (rows, columns) = np.empty((size, size, *packed.shape[1:])), np.tril_indices(size)
    moments[_TERMS[rows], _TERMS[columns]] = moments[_TERMS[columns], _TERMS[rows]] = packed
    return FilterState(
        unit=flat("unit"),
        prices=flat("prices"),
        steps=flat("steps").astype(np.int64),
        origins=flat("origins"),
        moments=moments,
        log_weights=flat("log_weights"),
        pooled=flat("tallies"),
    )


def _migrated(stored: dict[str, Any], pairs: tuple[int, ...]) -> dict[str, Any]:
    """Monitors of version 2 and books of version 1 have the relation as one array, without σ."""
    alpha, beta, gamma, phi, spread_sd, source = checked_arrays((6, *pairs), stored["relation"])
    sigma = spread_sd * np.sqrt(np.maximum(1 - phi**2, 0))
    relation = dict(zip(_FITTED, (alpha, beta, gamma, phi, sigma, spread_sd), strict=True))
    made_with = np.full(pairs, int(_UNRECORDED_FINGERPRINT, 16))
    known = checked_arrays({key: _SCHEMA[key] + pairs for key in ("prices", "unit")}, stored)
    rows = np.arange(-MEMORY, 0).clip(-_SCHEMA["prices"][1])
    recent = {"recent": known["prices"][:, rows] * known["unit"][:, None], "pending": 0 * source}
    return stored | relation | recent | {"source": source, "fingerprint": made_with}


def restored_spells(body: Any, pairs: tuple[int, ...] = ()) -> SpellFilter:
    """The filter in a monitor's file of any version, or with ``pairs`` in a book."""
    stored = _migrated(body["filter"], pairs) if "relation" in body["filter"] else body["filter"]
    shapes = _SCHEMA | _WITH_TREND if len(stored["moments"]) == 36 else _SCHEMA
    a = checked_arrays({key: shape + pairs for key, shape in shapes.items()}, stored)
    prior = checked_arrays(dict.fromkeys(_CONSTANTS, ()), body["prior"])
    positive = [a["coint_length"] - 1, a["walk_length"] - 1, a["unit"], a["steps"]]
    positive += [a["pending"] + 1, LONGEST - a["pending"]]
    if any((array <= 0).any() for array in positive):
        raise ValueError("a value that must be positive")
    return SpellFilter(a, {key: float(value) for key, value in prior.items()})
