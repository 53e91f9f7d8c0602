"""The paper's Figures 6 (gas) and 7 (bond yields), with both models and the classical test.

--data is the folder that holds the files named in the config. docs/measured/paper.md says where
they are published.
"""

from typing import Any

import pandas as pd
from arch.unitroot import ADF
from statsmodels.tsa.stattools import coint

import jaxcoint
from experiments.harness import start
from experiments.regimes.designs import real_pair
from jaxcoint._data.inputs import MIN_OBSERVATIONS


def classical(y: pd.Series, x: pd.Series, spread: pd.Series) -> dict[str, Any]:
    """Engle and Granger's p-value, and Dickey and Fuller's on the switching model's spread."""
    numbers: dict[str, Any] = {"start": y.index[0], "end": y.index[-1], "dates": len(y)}
    if len(y) < MIN_OBSERVATIONS:
        return numbers | {"too short to test": True}
    return numbers | {
        "Engle-Granger p": coint(y, x)[1],
        "Dickey-Fuller p": ADF(spread.to_numpy(), lags=0).pvalue,
    }


def longest(labels: pd.Series, state: bool) -> pd.Index:
    """The dates of the longest run of ``state``; none if it never occurs."""
    runs = (labels != labels.shift()).cumsum()[labels == state]
    return runs.index[runs == runs.mode()[0]] if len(runs) else runs.index


def findings(result: jaxcoint.RegimesResult, y: pd.Series, x: pd.Series) -> dict[str, Any]:
    labels = result.smoothed.dropna() > 0.5
    parts = {
        "whole window": y.index,
        "longest cointegrated spell": longest(labels, True),
        "longest walk": longest(labels, False),
    }
    tests = {n: classical(y[d], x[d], result.spread[d]) for n, d in parts.items() if len(d)}
    names = "alpha", "beta", "sigma", "log_likelihood", "p_value", "converged", "spells"
    return {name: getattr(result, name) for name in names} | {"share": labels.mean()} | tests


def main() -> None:
    run = start("paper.regimes", __doc__)
    numbers: dict[str, Any] = {}
    for name in run.config["figures"]:
        case = run.config[name]
        y, x = real_pair(run.data, case)
        for model in run.config["models"]:
            result = jaxcoint.regimes(y, x, model=model, relation="shared", **case["options"])
            run.figure(result.plot(), f"{name}_{model}")
            numbers[f"{name}, {model}"] = findings(result, y, x)
    run.report(numbers)


if __name__ == "__main__":
    main()
