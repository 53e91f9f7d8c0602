"""Do the regimes of real pairs match their history, also on other windows and in either order?"""

from typing import Any

from matplotlib.figure import Figure

import jaxcoint
from experiments.harness import start
from experiments.regime_designs import real_pair


def story(result: jaxcoint.RegimesResult, periods: list[list[str]]) -> dict[str, Any]:
    """β, the p-value, and the share of each period's dates that is labelled cointegrated."""
    tied = result.smoothed.dropna() > 0.5
    shares = {f"{first} to {last}": round(tied[first:last].mean(), 2) for first, last in periods}
    return {"beta": round(result.beta, 3), "p_value": float(f"{result.p_value:.2g}")} | shares


def main() -> None:
    run = start("regime_history", __doc__)
    cases = {name: run.config[name] for name in run.config["cases"]}
    figure = Figure(figsize=(10, 2.4 * len(cases)), layout="constrained")
    numbers = {}
    for (name, case), axes in zip(
        cases.items(), figure.subplots(len(cases), squeeze=False)[:, 0], strict=True
    ):
        y, x = real_pair(run.data, case)
        fits = {
            "given lengths": jaxcoint.regimes(y, x, **case["lengths"]),
            "default lengths": jaxcoint.regimes(y, x),
            "swapped": jaxcoint.regimes(x, y),
        }
        for first, last in case.get("windows", []):
            window = real_pair(run.data, case | {"start": first, "end": last})
            fits[f"{first} to {last}"] = jaxcoint.regimes(*window)
        numbers[name] = {label: story(fit, case["periods"]) for label, fit in fits.items()}
        given = fits["given lengths"]
        axes.plot(given.spread, linewidth=0.8)
        shade = {"alpha": 0.15, "color": "green", "transform": axes.get_xaxis_transform()}
        axes.fill_between(y.index, 0, 1, where=given.smoothed > 0.5, linewidth=0, **shade)
        axes.set_title(f"{name}: the spread, shaded where P(cointegrated) > 0.5", loc="left")
    run.figure(figure, "history")
    run.report(numbers)


if __name__ == "__main__":
    main()
