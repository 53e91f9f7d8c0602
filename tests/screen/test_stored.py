"""The Parquet table that version 0.1's ``screen --out`` wrote, from simulated prices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from jaxcoint._cli.main import run

STORED = Path(__file__).parents[1] / "stored" / "screen_1.parquet"


def test_todays_table_has_the_stored_ones_version_columns_and_pairs(tmp_path):
    rng = np.random.default_rng(7)
    dates = pd.bdate_range("2022-01-03", periods=200, name="date")
    prices = pd.DataFrame(100 + rng.standard_normal((200, 4)).cumsum(0), dates, list("ABCD"))
    prices = prices.assign(B=2 * prices.A + rng.standard_normal(200), FLAT=5.0)
    prices.round(4).to_csv(source := tmp_path / "prices.csv")
    out = tmp_path / "table.parquet"
    assert run(["screen", str(source), "--holdout", "50", "--out", str(out)]) == 0
    versions = {pq.read_metadata(p).metadata[b"jaxcoint.format_version"] for p in (STORED, out)}
    assert versions == {b"1"}, "a new version needs a migration and a sample of its own"
    assert list(pq.read_schema(out))[:16] == list(pq.read_schema(STORED))
    same = ["y", "x", "n_obs", "status", "cointegrated"]
    old, new = (pd.read_parquet(p)[same].set_index(["y", "x"]).sort_index() for p in (STORED, out))
    pd.testing.assert_frame_equal(new, old)
    old, new = (pd.read_parquet(p).iloc[0] for p in (STORED, out))
    assert (new.y, new.x) == (old.y, old.x) == ("A", "B")
    assert new.beta == pytest.approx(old.beta, rel=0.01)
