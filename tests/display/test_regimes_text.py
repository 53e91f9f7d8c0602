from dataclasses import replace

import numpy as np


def first_line(result):
    return result.summary().splitlines()[0]


def test_regimes_lead_with_the_verdict_and_today(broken):
    verdict, today = broken.summary().splitlines()[:2]
    share, since = broken.z_score[1:].notna().mean(), broken.spells["start"].iloc[-1].date()
    assert verdict.startswith(f"ELM and YEW were cointegrated on {share:.0%} of the dates")
    assert today.startswith(f"Today (2024-11-01): a random walk since {since}.")
    assert "has not converged" in first_line(replace(broken, converged=False))
    unsure = replace(broken, cointegrated=False, p_value=0.3)
    assert first_line(unsure).startswith("The fit is not significant (p = 0.3)")
    assert "Spells" not in unsure.summary()


def test_today_is_in_doubt_when_the_filter_disagrees_with_the_last_spell(broken):
    text = replace(broken, _filter=lambda: np.full(broken.n_obs - 1, 0.7)).summary()
    assert "in doubt" in text.splitlines()[1]
    assert "buy" not in text
