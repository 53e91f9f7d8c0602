"""Simulate the limiting distributions of Johansen's statistics, into system.npz.

With n common trends the statistics tend to the sum and the largest of the eigenvalues of
∫dW F′ (∫FF′)⁻¹ ∫F dW′, where W is an n-dimensional Brownian motion and F is W with the trend's
deterministic terms (Johansen 1995, theorem 6.1). Each path is summed at two step sizes, and the
error of order 1/steps is extrapolated away. Copy the file to jaxcoint/_calibration/tables.
"""

import numpy as np
from scipy.special import ndtr

from experiments.harness import start
from jaxcoint._calibration import system_null
from jaxcoint.kernels.system._regression import TRENDS

_AT_ONCE = 50


def functionals(shocks: np.ndarray) -> np.ndarray:
    """(trend, statistic, n − 1, draw) for the first n of the walks with these (draw, t, walk)."""
    draws, steps, most = shocks.shape
    powers = np.linspace(-1, 1, steps)[:, None] ** np.arange(3)
    paths = np.concatenate([np.tile(powers, (draws, 1, 1)), shocks.cumsum(1) - shocks], axis=2)
    squares, crosses = paths.mT @ paths, paths.mT @ shocks
    found = np.empty((len(TRENDS), 2, most, draws))
    for case, (free, restricted) in zip(found, TRENDS.values(), strict=True):
        # A free term cumulates into the next power, which swamps one of the walks.
        drifts = bool(free and not restricted)
        used = np.r_[: free + restricted + drifts, 3 : 3 + most]
        factor = np.linalg.cholesky(squares[:, used[:, None], used])
        scores = np.linalg.solve(factor, crosses[:, used])[:, free:]
        for n in range(1, most + 1):
            own = scores[:, : n + restricted, :n]
            values = np.linalg.eigvalsh(own.mT @ own)
            case[:, n - 1] = values.sum(1), values[:, -1]
    return found


def quantile_roots(walks: int, steps: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """The cube roots of the limiting quantiles, (trend, statistic, n − 1, score)."""
    fine, coarse = np.empty((2, len(TRENDS), 2, walks, draws), np.float32)
    for at in range(0, draws, _AT_ONCE):
        shocks = rng.standard_normal((min(_AT_ONCE, draws - at), steps, walks))
        fine[..., at : at + _AT_ONCE] = np.cbrt(functionals(shocks))
        doubled = (shocks[:, ::2] + shocks[:, 1::2]) / np.sqrt(2)
        coarse[..., at : at + _AT_ONCE] = np.cbrt(functionals(doubled))
    means = [roots.mean(-1, float, keepdims=True) for roots in (fine, coarse)]
    stretch = (fine.std(-1, float) / coarse.std(-1, float))[..., None]
    quantiles = np.moveaxis(np.quantile(fine, ndtr(system_null.SCORES), axis=-1), 0, -1)
    return 2 * means[0] - means[1] + stretch * (quantiles - means[0])


def main() -> None:
    run = start("system.tables", __doc__)
    rng = np.random.default_rng(run.config["seed"])
    largest, *smaller = sorted(run.config["runs"], key=lambda own: -own["walks"])
    table = quantile_roots(**largest, rng=rng)
    for own in smaller:
        table[:, :, : own["walks"]] = quantile_roots(**own, rng=rng)
    by_trend = dict(zip(TRENDS, table.astype(np.float32), strict=True))
    np.savez_compressed(run.out / "system.npz", fingerprint=system_null.fingerprint(), **by_trend)
    critical = {
        trend: [round(np.interp(1.6449, system_null.SCORES, own) ** 3, 2) for own in roots[0]]
        for trend, roots in by_trend.items()
    }
    run.report({"5% critical values of the trace, by common trends": critical})


if __name__ == "__main__":
    main()
