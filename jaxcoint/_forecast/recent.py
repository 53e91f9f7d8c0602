"""What the latest steps add to a model of constant parameters: a drifting hedge, and volatility.

The constants were chosen on real prices, leaving out one market at a time.
"""

import numpy as np

_DECAY, _RECENT = 0.97, 120
"""A step counts for this share of the next one, and the oldest are dropped."""
_RIDGE = 0.1
"""For each regressor. It holds the hedge still where x has barely moved of late."""


def recent_changes(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The recent slope less the sample's, (k, batch, ys, xs), and recent over usual volatility.

    ``y`` is steps (batch, ys, time), and ``x`` orthonormal ones (batch, xs, k, time). Both figures
    are robust: the slope has Cauchy weights, and the volatility is a mean absolute step.
    """
    batch, xs, k, count = x.shape
    slopes = (y @ x.reshape(batch, xs * k, count).mT).reshape(*y.shape[:2], xs, k) / count
    total = np.mean(y**2, -1)[..., None]
    usual = np.sqrt(np.maximum(total - (slopes**2).sum(-1), 1e-15 * total))
    y, x = y[:, :, None, -_RECENT:], x[..., -_RECENT:]
    decay = _DECAY ** np.arange(x.shape[-1])[::-1]
    decay /= decay.sum()
    hedged = np.einsum("byxk,bxkt->byxt", -slopes, x)  # these arrays are large, so they are reused
    hedged += y
    weights = np.square(hedged)
    weights += usual[..., None] ** 2
    np.divide(usual[..., None] ** 2, weights, out=weights)
    variance = np.einsum("byxt,bxkt->kbyx", weights, x**2 * decay)
    weights *= hedged
    shift = np.einsum("byxt,bxkt->kbyx", weights, x * decay) / (variance + _RIDGE * k)
    return shift, np.abs(hedged, out=hedged) @ decay * np.sqrt(np.pi / 2) / usual


def widening(volatility: np.ndarray, walk_share: np.ndarray | float, reach: float) -> np.ndarray:
    """The factor on the model's standard deviation. ``reach`` is the horizon over the sample.

    Most of a change in volatility lasts. And a short sample understates how far a spread that
    walks will go, while the prior makes it overstate that for a spread that does not.
    """
    short_sample = min(reach, 0.2) * (2.5 * walk_share - 1)
    return 1.08 * (volatility + 0.03) ** 0.8 * np.exp(short_sample)
