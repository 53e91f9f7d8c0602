"""The sentences that warn about a static test's result."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcoint._base.text import BAD_TICK, OUTLIER, ROUNDED, counted, place, quoted
from jaxcoint._data.diagnostics import has_jump, is_rounding_noise, spikes, volatility_ratio
from jaxcoint._data.inputs import Pair
from jaxcoint._pair.coint_fit import Fitted, fit_sample
from jaxcoint._pair.model import LEG_LEVEL, Model
from jaxcoint._pair.spread import half_lives, spread_of

_HALF_LIVES_NEEDED = 10
_BOUNCE = 1.15
"""One less the sum of the lag coefficients, above which they count as negative."""
_MATTERS = 1.3
"""The factor by which an outlier must move the half-life or the spread's size."""


@dataclass(frozen=True, eq=False)
class Case:
    """A fitted sample. ``values`` is (series, time) with y last."""

    pair: Pair
    model: Model
    level: float
    fitted: Fitted
    values: np.ndarray

    @property
    def steps(self) -> np.ndarray:
        return self.values[:, 1:] - self.values[:, :-1]

    @cached_property
    def spread(self) -> np.ndarray:
        found, time = self.fitted.posterior.found, np.arange(self.values.shape[1])
        return spread_of(self.values, found.alpha, found.beta, found.gamma, time)

    @property
    def names(self) -> list[str]:
        return [*self.pair.x_names, self.pair.y_name]

    def notes(self) -> Iterator[str]:
        if not self.fitted.converged:
            yield "The fit did not converge, so these figures are not reliable. Use model='robust'."
        yield from self._legs()
        yield from self._bad_ticks()
        yield from self._rounding()
        yield from self._half_life()
        yield from self._momentum()
        if self.level / 100 < self.fitted.p_value <= self.level:
            yield from self._bounce()
            yield from self._volatility()

    def _legs(self) -> Iterator[str]:
        for j in np.flatnonzero(self.fitted.stationary)[::-1]:
            name = quoted(self.names[j])
            yield (
                f"{name} is stationary by itself (unit-root test at {LEG_LEVEL:.0%}), so this test "
                "can pass with no tie between the series."
            )
            if self.fitted.legs.phi[j] < 0.5:
                yield (
                    f"{name} has almost no memory, like returns. If it holds returns, pass prices "
                    "or log prices instead."
                )

    def _bad_ticks(self) -> Iterator[str]:
        """Test again without the values that jump and come straight back, and compare."""
        steps = np.vstack([self.steps, self.spread[1:] - self.spread[:-1]])
        found = [
            (j, at) for j in np.flatnonzero(has_jump(steps)).tolist() for at in spikes(steps[j])
        ]
        rows = sorted({at for _, at in found})
        if not rows or len(self.spread) - len(rows) < self.model.shortest(len(self.values)):
            return
        old, new = self.fitted, fit_sample(np.delete(self.values, rows, axis=1), self.model)
        if isinstance(new, Fitted):
            flips = (new.p_value <= self.level) != (old.p_value <= self.level)
            was, now = (np.array([f.half_life, f.posterior.found.spread_sd]) for f in (old, new))
            moves = ((now > _MATTERS * was) | (was > _MATTERS * now)).any()
            if not (flips or moves or (new.stationary != old.stationary).any()):
                return
            outcome = f"the p-value is {new.p_value:.2g} and the half-life {new.half_life:.3g}"
        else:
            outcome = "there is no spread to test"
        j, at = max(found, key=lambda spike: (spike[0] < len(self.values), self._leap(*spike)))
        what = (
            f"{quoted(self.names[j])} is {self.values[j, at]:g}"
            if j < len(self.values)
            else "the spread jumps"
        )
        others = f" and {counted(len(rows) - 1, 'other')} like it" if len(rows) > 1 else ""
        yield (
            f"The result {OUTLIER}, perhaps a {BAD_TICK}: {what} "
            f"{place(self.pair.index[at])}, far from its neighbours. Without that row{others}, "
            f"{outcome}. Check the data."
        )

    def _leap(self, j: int, at: int) -> float:
        series = self.values[j] if j < len(self.values) else self.spread
        return abs(series[at] - np.median(series[max(at - 5, 0) : at + 6])) / series.std()

    def _rounding(self) -> Iterator[str]:
        found = self.fitted.posterior.found
        if is_rounding_noise(self.values, found.beta, self.fitted.half_life, found.spread_sd):
            yield (
                f"The series differ {ROUNDED}: the spread is no larger than their last "
                "digit. They are probably one series, and there is nothing to trade."
            )

    def _half_life(self) -> Iterator[str]:
        life, length = self.fitted.half_life, len(self.spread)
        if np.isnan(life):
            yield "The spread oscillates, so it has no half-life."
        elif life * _HALF_LIVES_NEEDED > length:
            yield (
                f"A half-life of {life:,.1f} is too long for a sample of {length:,} observations: "
                f"it takes about {_HALF_LIVES_NEEDED} of them to tell reversion from a walk."
            )

    def _momentum(self) -> Iterator[str]:
        """The half-life is a long-run rate, which strong short-run momentum can hide."""
        centred = self.spread - self.spread.mean()
        direct = float(half_lives(max(centred[1:] @ centred[:-1] / (centred @ centred), 0)))
        if direct > 3 * max(self.fitted.half_life, 0.5):
            yield (
                "The spread's moves carry on before they turn, so the half-life understates how "
                f"long a gap lasts. Its first autocorrelation gives {direct:,.1f} observations."
            )

    def _bounce(self) -> Iterator[str]:
        """AIC tends to stop short of the lags that negative autocorrelation needs."""
        found = self.fitted.posterior.found
        if self.model.name != "robust" or not self.model.auto or found.lags == self.model.room:
            return
        if found.evidence.factor @ found.evidence.share.sum(0) > _BOUNCE:
            yield (
                "Moves tend to reverse at once, as with bid–ask bounce, which makes the p-value "
                "too small. Check that the verdict holds with lags=4 or more."
            )

    def _volatility(self) -> Iterator[str]:
        ratio = volatility_ratio(self.spread[1:] - self.spread[:-1])
        if not 0.5 < ratio < 2:
            yield (
                f"The spread is {ratio:.2g} times as volatile in the second half as in the first, "
                "which makes the p-value too small. Try log prices, or test each half."
            )
