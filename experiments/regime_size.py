"""How often does ``regimes`` call a random walk significant?"""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.harness import Run, hardware, start
from experiments.regime_designs import Pairs, null_pairs, real_null_pairs
from jaxcoint._regimes.regimes import fit_pairs

LEVEL = 0.05


def rejected(pairs: Pairs, **options: Any) -> float:
    """The share of pairs with a p-value below the level. A failed fit makes it NaN."""
    p = np.array([one.p_value if one else np.nan for one in fit_pairs(pairs, **options)])
    return float(np.mean(np.where(np.isnan(p), np.nan, p < LEVEL)))


def row(run: Run, number: int, case: dict[str, Any]) -> dict[str, Any]:
    """One null, length and set of options, for each model on the same pairs."""
    rng = np.random.default_rng([run.config["seed"], number])
    size = case["pairs"], case["length"], rng
    real = case["null"] == "real"
    pairs = real_null_pairs(run.data, *size) if real else null_pairs(case["null"], *size)
    options = case.get("options", {})
    return case | {m: rejected(pairs, model=m, **options) for m in run.config["models"]}


def picture(rows: list[dict[str, Any]], models: list[str]) -> Figure:
    figure = Figure(figsize=(9, 1.5 + 0.28 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for model, marker in zip(models, "ox", strict=False):
        axes.plot([r[model] for r in rows], range(len(rows)), marker, label=model)
    names = [", ".join([r["null"], f"T = {r['length']}", *r.get("options", {})]) for r in rows]
    axes.set_yticks(range(len(rows)), names)
    axes.axvline(LEVEL, color="grey", linewidth=0.8)
    axes.set(xlabel="share of pairs with p < 0.05", xlim=(0, None))
    axes.invert_yaxis()
    axes.legend()
    return figure


def main() -> None:
    run = start("regime_size", __doc__)
    rows = [row(run, number, case) for number, case in enumerate(run.config["cases"])]
    run.figure(picture(rows, run.config["models"]), "size")
    run.report({"hardware": hardware(), "rows": rows})


if __name__ == "__main__":
    main()
