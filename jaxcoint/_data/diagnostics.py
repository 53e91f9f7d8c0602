"""Signs that a result is not what it seems: bad ticks, rounding noise and changing volatility."""

import numpy as np

_JUMP = 10
"""A tick is suspect if the series jumps by this many mean steps, and straight back."""
_LONGEST_RUN = 3


def has_jump(steps: np.ndarray) -> np.ndarray:
    """Whether each row of steps holds one of ``_JUMP`` times the mean of the ordinary ones."""
    sizes = np.abs(steps)
    return sizes.max(-1) > _jump_size(sizes)


def _jump_size(sizes: np.ndarray) -> np.ndarray:
    total = sizes.sum(-1)
    ordinary = np.maximum(total - 2 * sizes.max(-1), total / 1e6)
    return _JUMP * ordinary / (sizes.shape[-1] - 2)


def spikes(steps: np.ndarray) -> list[int]:
    """Positions of values far from both neighbours, or from the only one, largest jump first."""
    sizes = np.abs(steps)
    jumps = np.flatnonzero(sizes > _jump_size(sizes))
    if len(jumps) > 20 + len(steps) // 50:  # a stale or jumpy series, not a few errors
        return []
    found: list[int] = []
    for at in jumps[np.argsort(-sizes[jumps])].tolist():
        left = np.abs(np.cumsum(steps[at : at + _LONGEST_RUN + 1])) < sizes[at] / 3
        if left.any():
            found += range(at + 1, at + 1 + int(left.argmax()))
        elif at == 0 or (at == len(steps) - 1 and at not in found):
            found.append(at + (at > 0))
    return list(dict.fromkeys(found))


def _grid_step(values: np.ndarray) -> np.ndarray:
    """The coarsest rounding that fits: to decimals, to significant digits, or to float32."""
    decade = 10.0 ** np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    places = 10.0 ** -np.arange(11)[:, None]
    grids = np.vstack(
        [places + 0 * values, places * decade, np.spacing(np.float32(np.abs(values)))]
    )
    multiples = values / grids
    fits = (np.abs(multiples - np.round(multiples)) < 1e-3) & (np.abs(multiples) < 1e12)
    fits = fits.all(1) & (grids.max(1) < 2 * np.ptp(values))
    return grids[fits].max(0, initial=0)


def _rounding_sd(values: np.ndarray) -> float:
    """The noise that rounding left in a series, which may be the logarithm of rounded prices."""
    values = values[:: max(len(values) // 64, 1)]
    with np.errstate(all="ignore"):
        step = np.maximum(_grid_step(values), 1e-13 * np.abs(values))
        if np.abs(values).max() < 30:
            step = np.maximum(step, _grid_step(np.exp(values)) / np.exp(values))
    return float(np.sqrt(np.mean(step**2) / 12))


def is_rounding_noise(values: np.ndarray, beta: np.ndarray, life: float, spread_sd: float) -> bool:
    """Whether a spread of (series, time), y last, is what rounding the series would leave."""
    if not life < 2 or spread_sd**2 > np.mean(np.diff(values[-1]) ** 2):
        return False
    noise = np.array([_rounding_sd(series) for series in values]) * np.append(beta, 1)
    return bool(spread_sd <= 1.3 * np.linalg.norm(noise))


def worst_spikes(values: np.ndarray) -> np.ndarray:
    """For each row, the position of its worst one-date spike, or 0 if it has none."""
    steps = values[:, 1:] - values[:, :-1]
    known = steps == steps
    steps[~known] = 0
    rebound = steps[:, 1:] * steps[:, :-1]
    at, rows = rebound.argmin(1), np.arange(len(values))
    out, back = np.abs(steps[rows, at]), np.abs(steps[rows, at + 1])
    ordinary = (np.abs(steps, out=steps).sum(1) - out - back) / np.maximum(known.sum(1) - 2, 1)
    suspect = (rebound[rows, at] < 0) & (np.minimum(out, back) > 2 * _JUMP * ordinary)
    return np.where(suspect, at + 1, 0)


def volatility_ratio(steps: np.ndarray) -> float:
    """The size of the steps in the second half over that in the first."""
    early, late = steps[: len(steps) // 2], steps[len(steps) // 2 :]
    return (
        float(np.sqrt((late @ late / len(late)) / (early @ early / len(early))))
        if early.any()
        else np.inf
    )
