"""How much the forecast owes to the choice of its two main constants.

For each shared panel in turn, the weight of the likelihood and the prior odds of a walk are chosen
on the others: the least mean error, among those that never lose to no change by over the
tolerance. The panel that was left out is then scored. It also scores a hedge that does not drift.
"""

from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from experiments.forecast import trial
from experiments.harness import start
from jaxcoint._cli.demo import simulated_prices
from jaxcoint._forecast import posterior
from jaxcoint._forecast.grid import GRID, Grid, make_grid


def scores(cases: dict[Any, trial.Windows], grid: Grid, drifts: bool = True) -> pd.DataFrame:
    """Of the model alone, with no check for outliers or a break."""
    found = {}
    for case, own in cases.items():
        y = posterior.Targets(np.diff(own.y)[:, None], grid)
        fit = posterior.Posterior(y, posterior.Regressors(np.diff(own.x)[:, None, None], grid))
        fit.hedge_shift *= drifts
        beta, move, sd = (figure.ravel() for figure in fit.predict(own.horizon))
        found[case] = trial.score(trial.Made(beta, move, posterior.half_width(sd, 0.9)), own)
    return pd.DataFrame(found).T


def main() -> None:
    run = start("forecast.constants", __doc__)
    config, simulated = run.config, np.log(simulated_prices())
    panels = trial.shared_panels(run.data) or {"early": simulated[:500], "late": simulated[500:]}
    panels = dict(list(panels.items())[-config["panels"] :])
    cases, tried = dict(trial.cases(panels, config)), {}
    for weight, odds in product(config["likelihood_weights"], config["log_odds"]):
        with patch.object(posterior, "LIKELIHOOD_WEIGHT", weight):
            tried[weight, odds] = scores(cases, make_grid(odds))
    chosen, left_out = {}, []
    for name in panels:
        errors = pd.DataFrame(
            {key: table["error"].drop(name, level=0) for key, table in tried.items()}
        )
        excess = np.maximum(errors.max() - 1 - config["tolerance"], 0)
        chosen[name] = min(tried, key=lambda key: (excess[key], errors[key].mean()))
        left_out.append(tried[chosen[name]].loc[[name]])
    run.report(
        {
            "as shipped": trial.overall(scores(cases, GRID)),
            "with a fixed hedge": trial.overall(scores(cases, GRID, drifts=False)),
            "each panel left out": trial.overall(pd.concat(left_out)),
            "chosen without": chosen,
            "each choice": {key: trial.overall(table) for key, table in tried.items()},
        }
    )


if __name__ == "__main__":
    main()
