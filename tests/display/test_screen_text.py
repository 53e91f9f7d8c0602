import pandas as pd

from jaxcoint._display import screen_text


def test_a_series_that_makes_most_discoveries_is_pointed_out():
    best = pd.DataFrame({"y": list("AAABCD"), "x": list("EFGAAH"), "cointegrated": True})
    counts = {"n_pairs": 28, "n_series": 8, "n_discoveries": 6}
    assert screen_text.crowding(best, counts).startswith("A is in 5 of the 6 discoveries.")
    assert screen_text.crowding(best[1:], counts) == ""
    assert screen_text.crowding(best, counts | {"n_pairs": 7}) == ""  # all are against one
