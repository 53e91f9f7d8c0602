"""Far-tail quantiles of any statistic of Gaussian noise, by multilevel splitting."""

from collections.abc import Callable

import numpy as np

_KEPT = 4
"""One draw in this many survives each level."""


def tail_quantiles(
    statistic: Callable[[np.ndarray], np.ndarray],
    shape: tuple[int, ...],
    tails: np.ndarray,
    moves: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The values that ``statistic`` exceeds with the probabilities ``tails``.

    ``shape`` is (draws, …). At each level the top quarter of the draws is copied, and the copies
    drift apart by steps that keep the Gaussian law and may not fall below the level. So the draws
    are always a sample of the tail beyond it, whose probability is a power of a quarter.
    """
    noise = rng.standard_normal(shape)
    values = statistic(noise)
    logs, levels, stride = [0.0], [values.min()], 0.6
    while logs[-1] > np.log(tails.min()):
        order = np.argsort(-values)
        survivors = len(order) // _KEPT
        levels.append(values[order[survivors]])
        logs.append(logs[-1] - np.log(_KEPT))
        copies = np.tile(order[:survivors], _KEPT)
        noise, values = noise[copies], values[copies]
        for _ in range(moves):
            trial = rng.standard_normal(shape)
            trial *= stride
            trial += np.sqrt(1 - stride**2) * noise
            found = statistic(trial)
            accepted = found > levels[-1]
            noise[accepted], values[accepted] = trial[accepted], found[accepted]
            stride = min(stride * np.exp(accepted.mean() - 0.3), 0.95)
    return np.interp(-np.log(tails), -np.array(logs), levels)
