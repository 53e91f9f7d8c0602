import numpy as np
from scipy.signal import lfilter

import jaxcoint
from tests.golden import command, logs, result, table, with_tick

L = logs()
SHOCKS = np.random.default_rng(3).normal(0, 0.01, len(L))


def coint(y, x, **options):
    return lambda: result(jaxcoint.coint(y, x, **options))


def follower(forward, back, shocks=SHOCKS):
    return (L.B + lfilter(forward, back, shocks)).rename("G")


def applied():
    return table(jaxcoint.coint(L.A[:300], L.B[:300], trend="ct").apply(L.A[300:], L.B[300:]))


CASES = {
    "robust": coint(L.A, L.B),
    "robust_trend": coint(L.A, L.B, trend="ct"),
    "robust_basket": coint(L.A, L[["B", "E"]]),
    "robust_unrelated": coint(L.E, L.F),
    "robust_arrays": coint(L.A.to_numpy()[:60], L.B.to_numpy()[:60]),
    "paper": coint(L.A, L.B, model="paper"),
    "paper_unrelated": coint(L.E, L.F, model="paper"),
    "apply": applied,
    "note_returns": coint(L.A.diff(), L.B),
    "note_tick": coint(with_tick(L.A), L.B),
    "note_rounding": coint(L.B.round(3).rename("copy"), L.B),
    "note_momentum": coint(follower([1], np.convolve([1, -0.8], [1, -0.8])), L.B),
    "note_bounce": coint(follower([1, -0.5], [1, -0.9]), L.B),
    "note_volatility": coint(follower([1], [1, -0.92], SHOCKS * np.repeat([1, 3], 200)), L.B),
    "note_unsorted": coint(L.A[::-1], L.B),
    "refused_twice": coint(L.A, 2 * L.A.rename("twice")),
    "refused_lags": coint(L.A[:25], L.B[:25], lags=8),
    "refused_first": coint(L.A, L.B, first="flat"),
    "rolling_robust": lambda: table(jaxcoint.rolling(L.C, L.D, window=120, step=40)),
    "rolling_paper": lambda: table(jaxcoint.rolling(L.C, L.D, window=120, step=40, model="paper")),
    "command_robust": lambda: command("test prices.csv --y A --x B --log --json"),
    "command_paper": lambda: command("test prices.csv --y A --x B --model paper --json"),
    "command_text": lambda: command("test prices.csv --y E --x F --log"),
}
