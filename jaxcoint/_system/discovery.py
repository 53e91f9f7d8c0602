"""Price discovery: which of several prices of one asset moves their common trend."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from jaxcoint._base.messages import InputError, Note, either, option
from jaxcoint._base.options import within_limit
from jaxcoint._base.text import listed
from jaxcoint._system.analysis import with_notes
from jaxcoint._system.bootstrap import BATCH
from jaxcoint._system.draws import central
from jaxcoint._system.fit import FittedSystem
from jaxcoint._system.notes import model_notes, shock_notes
from jaxcoint.kernels.system._dynamics import MAX_VENUES, PriceShares, price_shares

_WORST_CONDITION = 1e12
_DECIMALS = 12
"""So that a share that a restriction sets to 0 is not left just below it."""
_UNEQUAL = 0.1
"""The gap between the series' long-run responses, as a share of the largest, that gets a note."""


def _notes(fitted: FittedSystem, shares: PriceShares) -> Iterator[Note]:
    names = fitted.system.names
    long_run = null_space(fitted.model.vectors[: len(names)].T)[:, 0]
    if np.ptp(long_run) > _UNEQUAL * np.abs(long_run).max():
        yield Note(
            f"{listed(names)} do not move one for one in the long run, as prices of one asset do. "
            "The component shares then depend on their units, though the information shares do "
            f"not. Put them in one unit, or use {option('log', True)}.",
            "not_one_asset",
            names,
        )
    if negative := [names[j] for j in np.flatnonzero(shares.component_share.round(_DECIMALS) < 0)]:
        yield Note(
            f"The component share of {listed(negative)} is negative, since another price is "
            "estimated to move away from it. If its interval holds 0, read it as 0.",
            "negative_share",
            negative,
        )


def price_discovery(fitted: FittedSystem, coverage: float) -> pd.DataFrame:
    names = fitted.system.names
    within_limit(len(names), MAX_VENUES, "series for price discovery")
    if fitted.rank != len(names) - 1:
        raise InputError(
            f"Price discovery needs one common trend, which is rank {len(names) - 1} for "
            f"{len(names)} series, and the model has rank {fitted.rank}. If they are prices of one "
            f"asset, {either('fit with', 'add')} {option('rank', len(names) - 1)}."
        )
    deviations = np.sqrt(np.diagonal(fitted.model.covariance))
    if (
        np.linalg.cond(fitted.model.covariance / np.outer(deviations, deviations))
        > _WORST_CONDITION
    ):
        raise InputError(
            f"The shocks of {listed(names)} are the same but for rounding, so none can be said to "
            "lead. Leave out any copy, or use prices at a finer interval."
        )
    coverage, draws = fitted.draws.checked_coverage(coverage), fitted.draws.plausible
    loadings, covariance = draws.loadings, draws.covariance
    batches = (slice(at, at + BATCH) for at in range(0, len(loadings), BATCH))
    try:
        with np.errstate(all="ignore"):
            shares = price_shares(fitted.model.loadings, fitted.model.covariance)
            drawn = np.hstack([price_shares(loadings[own], covariance[own]) for own in batches])
    except np.linalg.LinAlgError:
        raise InputError(
            "The weights of the common trend sum to zero, so they cannot be shares. Check the "
            "restrictions on alpha."
        ) from None
    columns: dict[str, Any] = {}
    for name, value, own in zip(PriceShares._fields, shares, drawn, strict=True):
        lower, upper = central(own, coverage)
        ends = {"_lower": np.minimum(lower, value), "_upper": np.maximum(upper, value)}
        columns |= {name: value} | {name + end: figure for end, figure in ends.items()}
    notes = [*model_notes(fitted), *shock_notes(fitted), *_notes(fitted, shares)]
    table = pd.DataFrame(columns, pd.Index(names, name="series"))
    return with_notes(table.round(_DECIMALS) + 0.0, notes)
