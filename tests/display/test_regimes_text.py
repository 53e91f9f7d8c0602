from dataclasses import replace


def first_line(result):
    return result.summary().splitlines()[0]


def test_regimes_lead_with_the_verdict_and_today(broken):
    verdict, today = broken.summary().splitlines()[:2]
    share, since = (broken.smoothed[1:] > 0.5).mean(), broken.spells["start"].iloc[-1].date()
    assert verdict.startswith(f"ELM and YEW were cointegrated on {share:.0%} of the dates")
    assert today.startswith(f"Today (2024-11-01): a random walk since {since}.")
    assert "has not converged" in first_line(replace(broken, converged=False))
    unsure = replace(broken, cointegrated=False, p_value=0.3)
    assert first_line(unsure).startswith("The fit is not significant (p = 0.3)")
    assert "Spells" not in unsure.summary()
