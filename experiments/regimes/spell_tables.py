"""Make the null table of the spell model, from walks whose volatility wanders and breaks.

Plain simulation gives the body, and multilevel splitting the tail. Writes spell_null.json. To ship
it, copy it to jaxcoint/_calibration/tables/.
"""

import json
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from experiments.harness import start
from experiments.splitting import tail_quantiles
from jaxcoint._calibration.spell_null import FORMAT_VERSION
from jaxcoint.kernels import spells
from jaxcoint.kernels.spells._constants import fingerprint

BATCH = 1000


def walks(noise: np.ndarray, volatility: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """y and x from Gaussian noise of shape (pairs, 4, T). y − x and x are independent walks."""
    shocks, news, memory = noise[:, :2], noise[:, 2:, 1:], volatility["memory"]
    first = noise[:, 2:, :1] / np.sqrt(1 - memory**2)
    wandering = np.concatenate([first, lfilter([1], [1, -memory], news, zi=memory * first)[0]], -1)
    date, direction = ndtr(shocks[:, :1, :1]), np.sign(shocks[:, 1:, :1])  # no step uses these
    late = np.linspace(0, 1, noise.shape[-1]) > date
    log_scale = volatility["news"] * wandering + np.log(volatility["break"]) * direction * late
    heavy_tailed = np.sinh(volatility["tails"] * shocks)
    spread, x = (np.exp(log_scale) * heavy_tailed).cumsum(-1).swapaxes(0, 1)
    return x + spread, x


def quantiles(
    when: Any, trend: str, length: int, config: dict[str, Any], rng: np.random.Generator
) -> list[float]:
    """The statistic at each of the config's ``body`` and ``tail`` probabilities."""

    def statistic(noise: np.ndarray) -> np.ndarray:
        return spells.statistic(*walks(noise, config["volatility"]), when=when, trend=trend == "ct")

    batches = range(config["samples"] // BATCH)
    values = np.hstack([statistic(rng.standard_normal((BATCH, 4, length))) for _ in batches])
    body = np.quantile(values, 1 - np.array(config["body"]))
    tails = np.array([config["body"][-1], *config["tail"]])
    tail = tail_quantiles(statistic, (config["draws"], 4, length), tails, config["moves"], rng)
    found = np.append(body, body[-1] + tail[1:] - tail[0]).round(3).tolist()
    print(when, trend, length, found, flush=True)
    return found


def main() -> None:
    run = start("regimes.spell_tables", __doc__)
    config, rng = run.config, np.random.default_rng(run.config["seed"])
    table = {
        "version": FORMAT_VERSION,
        "fingerprint": fingerprint(),
        "survival": config["body"] + config["tail"],
        "lengths": config["lengths"],
        "quantiles": {
            when: {
                trend: [quantiles(when, trend, n, config, rng) for n in config["lengths"]]
                for trend in config["trends"]
            }
            for when in config["whens"]
        },
    }
    (run.out / "spell_null.json").write_text(json.dumps(table) + "\n", encoding="utf-8")
    run.report(table)


if __name__ == "__main__":
    main()
