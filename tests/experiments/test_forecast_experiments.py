import numpy as np
import pytest

from experiments.forecast import methods, trial


def test_the_trial_scores_no_change_as_one_and_an_oracle_as_nothing():
    y, x = np.random.default_rng(0).normal(size=(2, 50, 60)).cumsum(-1)
    windows = trial.Windows(y[:, :55], x[:, :55], y[:, -1] - y[:, 54], x[:, -1] - x[:, 54], 5)
    slopes, none = (
        np.array([np.polyfit(*np.diff(p), 1)[0] for p in zip(x[:, :55], y[:, :55], strict=True)]),
        np.zeros(50),
    )
    assert trial.score(trial.Made(slopes, none, none), windows)["error"] == pytest.approx(1)
    oracle = trial.score(trial.Made(none, windows.dy, none + 1), windows)
    assert (oracle["error"], oracle["cover"], oracle["came"]) == (0, 1, oracle["promised"])


@pytest.mark.parametrize("name", methods.METHODS)
def test_every_method_finds_the_move_of_pure_noise(name):
    noise, steps = np.random.default_rng(0).normal(size=(2, 20, 300))
    x = 3 * steps.cumsum(1)
    made = methods.METHODS[name](trial.Windows(2 * x + noise, x, None, None, 10))
    np.testing.assert_allclose(made.beta, 2, atol=0.06)
    np.testing.assert_allclose(made.move, -noise[:, -1], atol=0.7)
    assert np.median(made.width) == pytest.approx(1.645, rel=0.15)


@pytest.mark.slow
def test_the_forecast_beats_the_textbook_on_the_pairs_that_it_likes(experiment, shared):
    found = experiment("forecast.accuracy")["shared panels"]
    assert found["jaxcoint"]["worst error"] < min(1.02, found["textbook"]["worst error"])


@pytest.mark.slow
def test_the_constants_are_chosen_among_those_tried(experiment):
    found = experiment("forecast.constants")
    assert found["as shipped"] == found["each choice"]["(0.45, 3.6)"]
    assert found["as shipped"] != found["each choice"]["(1.0, 3.6)"]


@pytest.mark.slow
def test_optax_finds_the_shares(experiment):
    found = experiment("forecast.fit_shares")
    assert found["simulated, median"]["optax"] == pytest.approx(found["truth"], rel=0.4)


@pytest.mark.slow
def test_the_benchmark_runs(experiment):
    assert 0.1 < experiment("forecast.benchmark")["large"]["peak GB"] < 1.5


@pytest.mark.slow
def test_one_lag_takes_bounce_for_a_tie_and_the_default_does_not(experiment, shared):
    bounce = experiment("forecast.real_ties")["bounce"]
    assert bounce["default"] < bounce["lags=1"] - 0.2
