"""How often each trap passes the test and is named, and each note fires on clean pairs."""

from collections import Counter
from typing import Any

import numpy as np
from scipy.signal import lfilter

import jaxcoint
from experiments.harness import Run, start
from experiments.pair.designs import Sample, simulate
from experiments.real_windows import history_windows, stock_windows


def trapped(trap: dict[str, Any], rng: np.random.Generator, pairs: int) -> Sample:
    """Series with no tie to y, but with the flaws that ``trap`` names."""
    length = trap["length"]
    steps, more = rng.standard_normal((2, 3, pairs, length))
    walks = np.cumsum(steps + trap.get("growth", 0) * more.cumsum(-1), axis=-1)
    y, x, other = walks
    if "fill" in trap:
        first = int(trap["fill"] * length)
        y[:, :first], x[:, : first - 20] = y[:, [first]], x[:, [first - 20]]
    if "amplitude" in trap:
        angle = 2 * np.pi * np.arange(length) / trap["cycle"]
        y, x = y + trap["amplitude"] * np.sin(angle), x + trap["amplitude"] * np.cos(angle)
    if "tick" in trap:
        y, x = np.round(walks[:2] / trap["tick"] + rng.random((2, pairs, 1)))
    if "own_phi" in trap:
        y = lfilter([1], [1, -trap["own_phi"]], steps[0])
    if "others_phi" in trap:
        x = np.stack([x, x + lfilter([1], [1, -trap["others_phi"]], np.diff(other, prepend=0))], -1)
    return y, x


def fits_of(sample: Sample, **options: Any) -> list[jaxcoint.CointResult]:
    """Those that are not refused."""
    fits = []
    for y, x in zip(*sample, strict=True):
        try:
            fits.append(jaxcoint.coint(y, x, **options))
        except jaxcoint.InputError:
            continue
    return fits


def catch(trap: dict[str, Any], rng: np.random.Generator, pairs: int) -> dict[str, float]:
    sample = trapped(trap, rng, pairs)
    fits = fits_of(sample)
    passes = np.array([fit.cointegrated for fit in fits])
    named = np.array([any(note.code in trap["codes"] for note in fit.notes) for fit in fits])
    row = {
        "passes": passes.mean(),
        "named": named.mean(),
        "passes_unnamed": np.mean(passes & ~named),
        "refused": 1 - len(fits) / pairs,
    }
    if "cure" in trap:
        row["passes_cured"] = np.mean([fit.cointegrated for fit in fits_of(sample, **trap["cure"])])
    return row


def clean_sample(design: dict[str, Any], run: Run, rng: np.random.Generator) -> Sample | None:
    size = rng, run.config["pairs"], design["length"]
    if design.get("real") == "stocks":
        return stock_windows(run.data, *size)
    if design.get("real") == "held":
        return history_windows(run.data, *size, held=True)
    y, x = simulate(design, *size)
    if design.get("basket"):
        other = simulate({}, *size)[1]
        return y + other, np.stack([x, other], -1)
    return y, x


def note_rates(sample: Sample) -> dict[str, float]:
    fits = fits_of(sample)
    counts = Counter(code for fit in fits for code in {note.code for note in fit.notes})
    return {code: count / len(fits) for code, count in counts.most_common()}


def main() -> None:
    run = start("pair.note_rates", __doc__)
    config, clean = run.config, {}
    rng = np.random.default_rng(config["seed"])
    traps = {name: catch(trap, rng, config["pairs"]) for name, trap in config["traps"].items()}
    for name, design in config["clean"].items():
        if sample := clean_sample(design, run, rng):
            clean[name] = note_rates(sample)
    run.report({"traps": traps, "clean": clean})


if __name__ == "__main__":
    main()
