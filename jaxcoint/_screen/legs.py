"""Series that revert by themselves, such as pegs. Any spread with one of them reverts too."""

import numpy as np

from jaxcoint._data.inputs import MIN_OBSERVATIONS
from jaxcoint._pair import checked_model
from jaxcoint._pair.scoring import SMALL, lay_out, leg_tests, pad_batch, run_batch, summed
from jaxcoint._screen.tiles import samples

_ALONE = 3.4
"""About the 1% point of the Dickey–Fuller statistic."""
_SHARE = 0.9
"""A series explains a spell if its own statistic there is also this share of the spread's."""
_NEGLIGIBLE = 0.05
"""Or if the other's hedged steps have under this share of its variance: they only fit its drift."""


def stationary_series(values: np.ndarray) -> np.ndarray:
    """Whether ``screen``'s unit-root test rejects for each of (series, time), on its own dates."""
    model, found = checked_model(), np.zeros(len(values), bool)
    for at in range(0, len(values), SMALL.batch):
        own, parts = np.arange(at, min(at + SMALL.batch, len(values))), []
        for places, _, both in samples(values, own, own):
            lengths = np.full(len(places), both.shape[-1])
            if both.shape[-1] >= MIN_OBSERVATIONS:
                sums, status = summed(lay_out(both[:, :1], model), lengths, model)
                parts.append((sums, own[places], lengths, status))
        if parts:
            sums, *rest = zip(*parts, strict=True)
            places, lengths, status = map(np.concatenate, rest)
            legs = run_batch(leg_tests, model, SMALL, len(places), pad_batch(sums, SMALL.batch))
            found[places] = model.stationary(legs.statistic, lengths)[0] & (status == 0)
    return found


def reverts_alone(values: np.ndarray, beta: float) -> bool:
    """Whether x or y of (2, time) reverts by itself, and that explains why y − βx does."""
    series = np.vstack([values, values[1] - beta * values[0]])
    level, step = (a - a.mean(1, keepdims=True) for a in (series[:, :-1], np.diff(series)))
    with np.errstate(all="ignore"):
        cosine = np.vecdot(level, step) / np.sqrt(np.vecdot(level, level) * np.vecdot(step, step))
        statistic = -cosine * np.sqrt(step.shape[1] / (1 - cosine**2))
    variance = np.vecdot(step[:2], step[:2]) * [beta**2, 1]
    explains = (statistic[:2] > _SHARE * statistic[2]) | (variance[::-1] < _NEGLIGIBLE * variance)
    return bool(((statistic[:2] > _ALONE) & explains).any())
