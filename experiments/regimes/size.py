"""How often does ``regimes`` call a random walk significant?"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.harness import Run, hardware, start
from experiments.regimes.designs import MODELS, Pairs, null_pairs, real_null_pairs
from jaxcoint._calibration.spell_null import is_bounce
from jaxcoint._regimes.regimes import fit_pairs

LEVEL = 0.05


def rejected(pairs: Pairs, **options: Any) -> np.ndarray:
    """Whether each pair's p-value is at most the level. A failed fit counts as a false alarm."""
    return np.array([not one or not one.p_value > LEVEL for one in fit_pairs(pairs, **options)])


def row(run: Run, number: int, case: dict[str, Any]) -> dict[str, Any]:
    """One null, length and set of options. The paper's model takes the first of the pairs."""
    config, options = run.config, case.get("options", {})
    size = config["pairs"], case["length"], np.random.default_rng([config["seed"], number])
    real = case["null"] == "real"
    pairs = real_null_pairs(run.data, *size) if real else null_pairs(case["null"], *size)
    significant = rejected(pairs, **options)
    noted = is_bounce(*np.swapaxes(pairs, 0, 1), LEVEL, options.get("trend", "c"))
    found = {"default": significant.mean(), "with no bounce note": (significant & ~noted).mean()}
    if count := config["paper_pairs"]:
        found["paper"] = rejected(pairs[:count], **MODELS["paper"], **options).mean()
    return case | {"significant": found}


def picture(rows: list[dict[str, Any]]) -> Figure:
    figure = Figure(figsize=(9, 1.5 + 0.28 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for model, marker in zip(rows[0]["significant"], "o.x", strict=False):
        axes.plot([r["significant"][model] for r in rows], range(len(rows)), marker, label=model)
    names = [", ".join([r["null"], f"T = {r['length']}", *r.get("options", {})]) for r in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.axvline(LEVEL, color="grey", linewidth=0.8)
    axes.set(xlabel="share of pairs with p < 0.05", xlim=(0, None))
    axes.invert_yaxis()
    axes.legend()
    return figure


def main() -> None:
    run = start("regimes.size", __doc__)
    rows = [row(run, number, case) for number, case in enumerate(run.config["cases"])]
    run.figure(picture(rows), "size")
    run.report({"hardware": hardware(), "rows": rows})


if __name__ == "__main__":
    main()
