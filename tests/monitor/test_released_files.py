"""Files that release 2d6d33c saved go on as they did. Never make these fixtures again.

They were fitted on the first 500 dates of ``stored/prices.csv``, which is simulated: A follows B
throughout, C leaves D at date 540, E joins F at 470, and G and H are walks. The readings are what
that release gave on the next hundred dates.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxcoint import Monitor, regimes
from jaxcoint._cli.main import run
from jaxcoint._data import causal_outliers
from jaxcoint.kernels.spells import _constants

STORED = Path(__file__).parents[1] / "stored"
LATER = pd.read_csv(STORED / "prices.csv", index_col=0, parse_dates=True)[500:]
FIGURES = ["p_cointegrated", "spread", "z_score", "alpha", "beta", "hedge_ratio", "half_life"]


@pytest.mark.parametrize("name", ["levels", "log", "trend", "log_trend", "shared", "paper"])
def test_a_monitor_of_version_2(name):
    monitor = Monitor.load(STORED / f"monitor_2_{name}.json")
    found = monitor.run(LATER[monitor.y_name], LATER[monitor.x_name])
    pinned = pd.read_csv(STORED / f"monitor_2_{name}_readings.csv")
    np.testing.assert_allclose(found[FIGURES], pinned[FIGURES], rtol=1e-6, atol=1e-8)


def test_a_book_of_version_1(tmp_path, capsys):
    book = shutil.copy(STORED / "book_1.zip", tmp_path / "book")
    pinned = pd.read_csv(STORED / "book_1_readings.csv").set_index(["time", "y"]).sort_index()
    for date in LATER.index[9::10].strftime("%Y-%m-%d"):
        flags = ["--book", str(book), "--json", "--end", date]
        assert run(["monitor", str(STORED / "prices.csv"), *flags]) == 0
        found = pd.DataFrame(json.loads(capsys.readouterr().out)["rows"]).set_index("y")
        found, expected = found.sort_index(), pinned.loc[date]
        np.testing.assert_allclose(found[FIGURES], expected[FIGURES], rtol=1e-6, atol=1e-8)
        assert found.cointegrated.tolist() == expected.cointegrated.tolist()
        assert found.since.tolist() == expected.since.tolist()


def test_a_monitor_of_another_model_says_so_even_after_it_is_saved_again(tmp_path, monkeypatch):
    y, x = LATER.iloc[0][["C", "D"]]
    monitor = Monitor.load(STORED / "monitor_2_log.json")
    monitor.save(tmp_path / "again.json")
    notes = Monitor.load(tmp_path / "again.json").update(y, x).notes
    assert [note.code for note in notes] == ["model_changed"]
    today = regimes(*LATER[["A", "B"]].to_numpy().T).monitor()
    assert today._state.filter.doubts == ()
    for module, name in (_constants, "LAG_FACTOR_BOUNDS"), (causal_outliers, "CONSTANTS"):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, (0.25, 3.0))
            assert [note.code for note in today._state.filter.doubts] == ["model_changed"]
