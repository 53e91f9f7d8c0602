"""What the static tests' experiments find at their quick settings."""

import numpy as np
import pytest

from jaxcoint._calibration import null

pytestmark = pytest.mark.slow


def test_the_table_maker_reproduces_the_shipped_table(experiment, tmp_path):
    experiment("pair.tables")
    shipped = null.tables(1)
    with np.load(tmp_path / "static_1.npz") as made:
        assert made["unit_root_fingerprint"] == shipped["unit_root_fingerprint"]
        body = np.s_[0, :2, 3:11]
        np.testing.assert_allclose(
            made["unit_root_c"][body], shipped["unit_root_c"][body], atol=0.2
        )
        assert (np.diff(made["unit_root_c"][0, :2]) > 0).all()
        np.testing.assert_array_equal(made["unit_root_ct"], shipped["unit_root_ct"])


def test_fast_ties_are_found_and_real_strangers_are_not(experiment):
    found = experiment("pair.size_power")
    rates = found["share rejected, by T"]["100"]
    assert rates["leader"]["robust"] > 0.9 and rates["common"]["robust"] > 0.85
    assert rates["bounce"]["robust"] < 0.13
    assert "real" not in rates or rates["real"]["robust"] < 0.12
    assert found["beta"]["leader"]["median_error"] < 0.1


def test_p_values_have_their_size_and_planted_pairs_are_discovered(experiment):
    found = experiment("pair.null_check")
    assert 0.015 < found["size at 5%, by T"]["100"] < 0.1
    assert 30 < int(found["tails"]["T=100"]["1e-01"].split()[0]) < 70
    assert found["panels"]["small"]["planted pairs found"] == 1


def test_a_drift_costs_no_power_against_engle_granger(experiment):
    found = experiment("pair.drift")
    leader, unrelated = found["share rejected"]["leader"], found["share rejected"]["null"]
    assert leader["jaxcoint"][0] > max(leader["engle_granger"][0] - 0.05, 0.55)
    assert unrelated["jaxcoint"][0] < 0.09
    # Two real samples show nothing about power, so these only hold the manual's figures.
    p_values = [own["jaxcoint"] for own in found["macrodata"].values()]
    assert p_values == pytest.approx([0.15, 0.055], rel=0.04)


def test_real_ties_pass_more_often_than_untied_periods(shared, experiment):
    found = experiment("pair.real_ties")["250"]["5% of Gaussian walks"]
    assert set(found["tied"]) == {"jaxcoint", "engle_granger", "johansen"}
    assert found["tied"]["jaxcoint"] > found["untied"]["jaxcoint"] + 0.1


def test_the_papers_false_positives_come_from_the_wrong_table(experiment):
    found = experiment("paper.error_rates")
    rates = {name: own["false positives"] for name, own in found["figure 3"]["25"].items()}
    assert rates["OLS, Dickey–Fuller table"] > 0.4 and rates["OLS, Engle–Granger table"] < 0.15
    assert min(found["figure 4, areas"].values()) > 0.8


def test_em_and_the_gradient_fit_reach_one_maximum(experiment):
    found = experiment("paper.em_vs_gradient")["static"]
    assert found["share within 1e-4 in log-likelihood"] == 1
    assert found["em"]["converged"] == found["gradient"]["converged"] == 1


def test_the_learnt_basket_has_fewer_legs_than_least_squares(experiment):
    found = experiment("pair.learn_basket")["medians over the markets"]
    assert found["optax"]["legs above 1%"] < found["least squares"]["legs above 1%"]
    assert found["optax"]["weight on the fast assets"] > 3 / 12
