"""The Parquet table that version 0.1's ``screen --out`` wrote, from simulated prices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from jaxcoint._cli.main import run

STORED = Path(__file__).parents[1] / "stored" / "screen_1.parquet"


def test_it_opens_whole():
    assert pq.read_metadata(STORED).metadata[b"jaxcoint.format_version"] == b"1"
    table = pd.read_parquet(STORED)
    assert table.shape == (10, 16)
    assert list(table.status) == ["ok"] * 6 + ["x is constant"] * 4
    assert table[:6].notna().all(axis=None)
    best = table.iloc[0]
    assert (best.y, best.x, best.cointegrated, best.n_obs) == ("A", "B", True, 150)
    assert best.beta == pytest.approx(0.5, abs=0.02)


def test_todays_table_has_its_columns_types_and_pairs(tmp_path):
    rng = np.random.default_rng(7)
    dates = pd.bdate_range("2022-01-03", periods=200, name="date")
    prices = pd.DataFrame(100 + rng.standard_normal((200, 4)).cumsum(0), dates, list("ABCD"))
    prices = prices.assign(B=2 * prices.A + rng.standard_normal(200), FLAT=5.0)
    prices.round(4).to_csv(source := tmp_path / "prices.csv")
    out = tmp_path / "table.parquet"
    assert run(["screen", str(source), "--holdout", "50", "--out", str(out)]) == 0
    assert list(pq.read_schema(out))[:16] == list(pq.read_schema(STORED))
    same = ["y", "x", "n_obs", "status", "cointegrated"]
    old, new = (pd.read_parquet(p)[same].set_index(["y", "x"]).sort_index() for p in (STORED, out))
    pd.testing.assert_frame_equal(new, old)
