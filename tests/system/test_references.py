"""``johansen`` against published results, statsmodels, and likelihoods maximised by brute force."""

import tomllib
import warnings

import numpy as np
import pytest
from scipy.optimize import minimize
from statsmodels.datasets import danish_data
from statsmodels.tsa.vector_ar.vecm import VECM, coint_johansen

from jaxcoint import johansen
from jaxcoint.kernels.system._regression import design

DANISH = danish_data.load_pandas().data[["lrm", "lry", "ibo", "ide"]].to_numpy()
PEER_TRENDS = {"n": "n", "rc": "ci", "c": "co", "rt": "coli", "ct": "colo"}
DECIMALS = {
    "denmark": {"eigenvalues": 7, "max_eigenvalue": 2, "vector": 6},
    "finland": {"eigenvalues": 7, "vector": 7},
    "uk_ppp_uip": {"eigenvalues": 3, "trace": 2},
    "germany_e6": {"vector": 3, "loadings": 3},
    "us_treasury": {},
}


@pytest.mark.parametrize("name", DECIMALS)
def test_the_published_systems(name, shared, load):
    entry = tomllib.loads((shared / "systems" / "manifest.toml").read_text("utf-8"))[name]
    model, table = entry["model"], load(f"systems/{entry['file']}")
    result = johansen(
        table[model["series"]],
        lags=model["order"] - 1,
        trend={"restricted": "rc", "free": "c"}[model["constant"]],
        seasons=model["seasons"] or None,
        exog=table[model["exogenous"]] if model["exogenous"] else None,
        rank=1,
        bootstrap=0,
    )
    found = {key: getattr(result, key) for key in ("eigenvalues", "max_eigenvalue", "trace")}
    found |= {"vector": result.vectors.iloc[:, 0], "loadings": result.loadings.iloc[:, 0]}
    assert result.n_obs - result.lags - 1 == entry["computed"]["observations"]
    for key, values in found.items():
        np.testing.assert_allclose(values, entry["computed"][key], rtol=1e-8)
    for key, decimals in DECIMALS[name].items():
        np.testing.assert_allclose(found[key], entry["published"][key], 0, 0.5 * 10.0**-decimals)


@pytest.mark.parametrize("lags", [1, 3])
@pytest.mark.parametrize(("trend", "order"), [("n", -1), ("c", 0)])
def test_the_statistics_of_coint_johansen(trend, order, lags):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
        peer = coint_johansen(DANISH, order, lags)
    result = johansen(DANISH, lags=lags, trend=trend, bootstrap=0)
    np.testing.assert_allclose(result.trace, peer.lr1, 1e-6)
    np.testing.assert_allclose(result.max_eigenvalue, peer.lr2, 1e-6)


@pytest.mark.parametrize(("lags", "rank", "seasons"), [(0, 1, 0), (1, 2, 4), (2, 3, 0)])
@pytest.mark.parametrize("trend", PEER_TRENDS)
def test_the_estimates_and_errors_of_vecm(trend, lags, rank, seasons):
    result = johansen(
        DANISH, lags=lags, trend=trend, seasons=seasons or None, rank=rank, bootstrap=0
    )
    pivots = [result.loadings.index.get_loc(name) for name in result.vectors]
    order = pivots + [j for j in range(4) if j not in pivots]
    options = {"k_ar_diff": lags, "coint_rank": rank, "seasons": seasons}
    peer = VECM(DANISH[:, order], deterministic=PEER_TRENDS[trend], **options).fit()
    rows, close = order + [4] * (trend in ("rc", "rt")), {"rtol": 1e-5, "atol": 1e-8}
    vectors = np.vstack([peer.beta, peer.det_coef_coint])
    np.testing.assert_allclose(result.vectors.iloc[rows], vectors, **close)
    # With several relations statsmodels 0.15 has the right errors in the wrong places.
    errors = np.sort(result.vector_errors, axis=None)
    np.testing.assert_allclose(errors, np.sort(peer.stderr_coint, axis=None), **close)
    np.testing.assert_allclose(result.loadings.iloc[order], peer.alpha, **close)
    np.testing.assert_allclose(result.loading_errors.iloc[order], peer.stderr_alpha, **close)


@pytest.mark.parametrize("trend", PEER_TRENDS)
def test_the_rest_of_vecms_model(trend):
    rng, lags = np.random.default_rng(0), 2
    free, inside = rng.normal(size=(2, 61, 1))
    terms = {"exog": free[:55], "restricted_exog": inside[:55]}
    result = johansen(DANISH, lags=lags, trend=trend, seasons=4, rank=2, bootstrap=0, **terms)
    options = {
        "k_ar_diff": lags,
        "coint_rank": 2,
        "deterministic": PEER_TRENDS[trend],
        "seasons": 4,
    }
    peer = VECM(DANISH, free[:55], inside[:55], **options).fit()
    np.testing.assert_allclose(result.short_run, peer.gamma, atol=1e-6)
    np.testing.assert_allclose(result.deterministic.exog1, peer.det_coef[:, -1], atol=1e-8)
    np.testing.assert_allclose(result.residuals, peer.resid, atol=1e-7)
    np.testing.assert_allclose(result.covariance, peer.sigma_u, 1e-5)
    assert result.log_likelihood == pytest.approx(peer.llf, rel=1e-8)
    forecast = result.forecast(6, exog=free[55:], restricted_exog=inside[55:])
    theirs = peer.predict(6, exog_fc=free[55:], exog_coint_fc=inside[55:])
    np.testing.assert_allclose(forecast.mean, theirs, atol=1e-6)
    assert (forecast.lower < theirs).all(axis=None) and (theirs < forecast.upper).all(axis=None)
    unit = peer.ma_rep(6)
    generalised = unit @ peer.sigma_u / np.sqrt(np.diag(peer.sigma_u))
    kinds = {"unit": unit, "orthogonal": peer.orth_ma_rep(6), "generalised": generalised}
    for kind, values in kinds.items():
        np.testing.assert_allclose(result.impulse_responses(6, kind=kind).values, values, atol=1e-5)
    companion = np.vstack([np.hstack(peer.var_rep), np.eye(8, 12)])
    moduli = np.sort(np.abs(np.linalg.eigvals(companion)))[::-1]
    np.testing.assert_allclose(np.abs(result.roots), moduli, 1e-5)
    others = moduli[np.abs(moduli - 1) > 1e-6]
    assert result.diagnostics.statistic["largest_root"] == pytest.approx(others[0], rel=1e-5)


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
def test_coint_johansen_is_wrong_with_no_lags():
    """The page on migrating says so. It takes the levels after each step."""
    ours, full = (johansen(DANISH, lags=0, rank=rank, bootstrap=0) for rank in (0, 4))
    peers = [VECM(DANISH, k_ar_diff=0, coint_rank=r, deterministic="co").fit().llf for r in (0, 4)]
    assert ours.trace[0] == pytest.approx(2 * (full.log_likelihood - ours.log_likelihood))
    assert ours.trace[0] == pytest.approx(2 * (peers[1] - peers[0]))
    assert not np.allclose(coint_johansen(DANISH, 0, 0).lr2, ours.max_eigenvalue, 0.01)


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
def test_the_critical_values_are_those_of_coint_johansen():
    peer = coint_johansen(DANISH, 0, 1)
    ours = johansen(DANISH, lags=1, bootstrap=0).critical_values
    np.testing.assert_allclose(ours, np.hstack([peer.cvt, peer.cvm]), 0.015)


def test_each_standard_error_is_the_deviation_of_its_own_estimate():
    found = []
    for seed in range(150):
        noise = np.random.default_rng(seed).normal(size=(300, 4))
        levels = noise.cumsum(0) * [0, 0, 1, 30] + [0, 0, 50, 0]
        levels[:, :2] = levels[:, 2:] @ [[1, 2], [0.1, -0.1]] + noise[:, :2] * [0.1, 2]
        result = johansen(levels, lags=0, trend="rc", rank=2, bootstrap=0)
        misses = result.vectors.to_numpy()[2:] - [[-1, -2], [-0.1, 0.1], [0, 0]]
        found.append(misses / result.vector_errors.to_numpy()[2:])
    np.testing.assert_allclose(np.std(found, axis=0), 1, atol=0.2)


@pytest.mark.parametrize(("trend", "rank"), [("c", 1), ("rc", 2), ("rt", 2)])
def test_the_tests_on_a_series_are_likelihood_ratios(trend, rank, market):
    levels = market(80).to_numpy() - [205, 100, 100]
    result = johansen(levels, lags=1, trend=trend, rank=rank, bootstrap=0)
    columns, rng = design(levels, 1, trend), np.random.default_rng(0)
    size = columns.levels.shape[1]
    rest = np.hstack([columns.fixed, columns.lagged])
    data = np.hstack([columns.steps, columns.levels])
    data = data - rest @ np.linalg.lstsq(rest, data)[0]
    steps, past = data[:, :3], data[:, 3:] / data[:, 3:].std(0)

    def deviance(free):
        """−2 log likelihood, at its best over the entries of α above β that are free."""

        def value(entries):
            both = entries.reshape(free.shape) * free
            errors = steps - past @ both[3:] @ both[:3].T
            slope = -2 * len(steps) * past.T @ errors @ np.linalg.inv(errors.T @ errors)
            slopes = np.vstack([slope.T @ both[3:], slope @ both[:3]]) * free
            return len(steps) * np.linalg.slogdet(errors.T @ errors)[1], slopes.ravel()

        return min(minimize(value, rng.normal(size=free.size), jac=True).fun for _ in range(2))

    free = np.ones((3 + size, rank))
    best = deviance(free)
    for j in range(3):
        masks = {test: free.copy() for test in ("exclusion", "exogeneity", "stationarity")}
        masks["exclusion"][3 + j], masks["exogeneity"][j] = 0, 0
        masks["stationarity"][3:6, 0] = np.arange(3) == j
        for test, mask in masks.items():
            found = result.series_tests[f"{test}_statistic"].iloc[j]
            assert found == pytest.approx(deviance(mask) - best, abs=1e-3), (test, j)


def test_with_no_lags_the_half_life_is_that_of_an_autoregression(market):
    for prices in (market(), market().assign(a=lambda t: t.a.ewm(alpha=0.01).mean())):
        result = johansen(prices, lags=0, rank=1, bootstrap=0)
        phi = 1 + (result.vectors.T @ result.loadings).iloc[0, 0]
        assert result.half_lives.iloc[0] == pytest.approx(np.log(0.5) / np.log(abs(phi)), 1e-9)


def test_half_lives_follow_the_persistence_profile():
    result = johansen(DANISH, lags=2, rank=2, bootstrap=0)
    peer = VECM(DANISH, k_ar_diff=2, coint_rank=2, deterministic="co").fit()
    responses = result.vectors.to_numpy().T @ peer.orth_ma_rep(60)
    left = np.linalg.norm(responses, axis=2) / np.linalg.norm(responses[0], axis=1)
    last_above = [np.flatnonzero(profile > 0.5)[-1] for profile in left.T]
    assert np.floor(result.half_lives).tolist() == last_above
