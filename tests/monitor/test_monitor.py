"""``Monitor``: the filter carried forward, and its file."""

import datetime
import hashlib
import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from jaxcoint import InputError, Monitor, regimes
from jaxcoint._base.runtime import float64
from jaxcoint.kernels import switching

DATES = pd.bdate_range("2020-01-01", periods=480)
_x, _noise = np.random.default_rng(0).standard_normal((2, 480))
_eps = lfilter([1], [1, -0.5], _noise) + np.clip(np.arange(480) - 430, 0, None) * 0.4
X = 50 + _x.cumsum()
Y = 3 + 2 * X + 0.01 * np.arange(480) + _eps

both = pytest.mark.parametrize("model", ["robust", "paper"])


@cache
def fitted(model="robust"):
    y, x = (pd.Series(v[:400], DATES[:400]) for v in (Y, X))
    return regimes(y, x, model=model, relation="shared", trend="ct")


def feed(monitor, first, last):
    return [monitor.update(Y[t], X[t], DATES[t]) for t in range(first, last)]


@both
def test_it_gives_what_the_batch_filter_gives_and_notices_the_break(model):
    g, y, x = fitted(model), Y.copy(), X.copy()
    y[410], x[410] = y[409], x[409]
    y[415] += 25
    monitor = g.monitor()
    readings = [monitor.update(y[t], x[t]) for t in range(400, 480)]
    with float64():
        batch = np.asarray(
            switching.infer(
                monitor._state.filter.model, monitor._state.filter.params, y, x
            ).filtered
        )
    np.testing.assert_allclose(batch[:399], g.filtered[1:], atol=1e-7)
    np.testing.assert_allclose([r.p_cointegrated for r in readings], batch[399:], atol=1e-12)
    spread = (y - g.alpha - g.beta * x - g.gamma * np.arange(480))[400:]
    np.testing.assert_allclose([r.spread for r in readings], spread)
    np.testing.assert_allclose([r.z_score for r in readings], spread / g.spread.std(), rtol=0.02)
    assert min(r.p_cointegrated for r in readings[:10]) > 0.5 > readings[50].p_cointegrated
    noted = [n for n, reading in enumerate(readings) if reading.notes]
    assert noted == ([15] if model == "robust" else [])


@both
def test_a_saved_monitor_continues_exactly_and_does_not_grow(model, tmp_path):
    monitor, path = fitted(model).monitor(), tmp_path / "monitor.json"
    feed(monitor, 400, 420)
    monitor.save(path)
    loaded, size = Monitor.load(path), path.read_text().count(",")
    with pytest.raises(InputError, match="not later"):
        feed(loaded, 419, 420)
    assert feed(loaded, 420, 480) == feed(monitor, 420, 480)
    loaded.save(path)
    assert path.read_text().count(",") == size
    assert list(tmp_path.iterdir()) == [path]


@both
def test_it_says_when_the_data_outgrow_its_grid(model, tmp_path):
    monitor = fitted(model).monitor()
    assert not feed(monitor, 400, 401)[0].outgrown
    with pytest.warns(RuntimeWarning, match="outgrown"):
        assert monitor.update(Y[401] + 1000, X[401]).outgrown
    monitor.save(tmp_path / "m.json")
    later = feed(Monitor.load(tmp_path / "m.json"), 402, 405)[-1]
    assert later.outgrown
    assert "outgrown" in later.notes[0]


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_a_missing_observation_is_skipped(missing):
    monitor = fitted().monitor()
    for reading in (monitor.update(missing, 1.0, DATES[400]), monitor.update(1.0, missing)):
        assert reading.skipped
        assert reading.p_cointegrated == pytest.approx(fitted().filtered.iloc[-1])
        assert reading.to_dict()["spread"] is None
    assert feed(monitor, 400, 403) == feed(fitted().monitor(), 400, 403)


@pytest.mark.parametrize(
    ("y", "time", "message"),
    [
        *(
            (bad, None, "one finite number")
            for bad in (np.inf, "7", [1.0], True, 1j, 1e200, 10**400)
        ),
        (100.0, DATES[399], "not later"),
        (None, "2019-01-01", "not later"),
        (100.0, DATES[400].tz_localize("UTC"), "one kind"),
        (100.0, 400, "one kind"),
        *((100.0, bad, "time must be") for bad in ("01/02/2030", "2030-13-01", pd.NaT, np.nan)),
    ],
)
def test_a_bad_observation_raises_and_changes_nothing(y, time, message):
    monitor = fitted().monitor()
    with pytest.raises(InputError, match=message):
        monitor.update(y, 50.0, time)
    assert feed(monitor, 400, 403) == feed(fitted().monitor(), 400, 403)


@pytest.mark.parametrize(
    "times",
    [
        [0, np.int64(1), 2.5],
        ["2030-01-01", datetime.date(2030, 1, 2), np.datetime64("2030-01-02T00:00:00.000000001")],
        ["2030-01-01T12:00+09:00", pd.Timestamp("2030-01-01 04:00", tz="Europe/London")],
    ],
)
def test_times_of_each_kind_survive_the_file(times, tmp_path):
    monitor = regimes(Y[:400], X[:400], relation="shared", trend="ct").monitor()
    for time in times:
        monitor.update(Y[400], X[400], time)
        monitor.save(tmp_path / "m.json")
        monitor = Monitor.load(tmp_path / "m.json")
        with pytest.raises(InputError, match="not later"):
            monitor.update(Y[400], X[400], time)


def test_a_monitor_of_a_fit_that_is_not_significant_says_so():
    y, x = np.random.default_rng(0).standard_normal((2, 400)).cumsum(1)
    assert "not significant" in regimes(y, x).monitor().update(y[-1] + 1, x[-1]).notes[0]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("monitor") / "saved.json"
    fitted().monitor().save(path)
    return path


def resealed(text, **changes):
    document = json.loads(text)
    state = document["state"] | changes
    canonical = json.dumps(state, sort_keys=True, separators=(",", ":")).encode()
    return json.dumps(document | {"state": state, "sha256": hashlib.sha256(canonical).hexdigest()})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "damaged: it is not valid JSON"),
        (lambda text: "[" * 100_000, "damaged: it is not valid JSON"),
        (lambda text: "[]", "not a saved Monitor"),
        (lambda text: text.replace('"version": 3', '"version": 4'), "newer"),
        (lambda text: text.replace('"version": 3', '"version": true'), "no valid format version"),
        (lambda text: text.replace('"seen": 400', '"seen": 401'), "checksum"),
        (lambda text: resealed(text, model="paper"), "wrong value"),
        (lambda text: resealed(text, spread_scale=0.0), "wrong value"),
        (lambda text: resealed(text, time="soon"), "wrong value"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(saved, tmp_path, damage, message):
    (tmp_path / "m.json").write_text(damage(saved.read_text()))
    with pytest.raises(InputError, match=message):
        Monitor.load(tmp_path / "m.json")


@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_one_changed_byte_is_refused_or_harmless(saved, where, byte):
    content = bytearray(saved.read_bytes())
    content[int(where * len(content))] = byte
    changed = saved.with_name("changed.json")
    changed.write_bytes(content)
    try:
        monitor = Monitor.load(changed)
    except InputError:
        return
    assert feed(monitor, 400, 402) == feed(Monitor.load(saved), 400, 402)


def test_paths_that_cannot_be_used_are_refused(tmp_path):
    with pytest.raises(InputError, match="Cannot read"):
        Monitor.load(tmp_path / "absent.json")
    with pytest.raises(InputError, match="Cannot write"):
        fitted().monitor().save(tmp_path / "absent" / "m.json")


VERSION_1 = {
    "model": "paper",
    "y_name": "y",
    "x_name": "x",
    "spread_scale": 2.0,
    "max_reach": 10.0,
    "significant": True,
    "converged": True,
    "outgrown": False,
    "time": 9,
    "grid": {"gap": [0.5, 1.0], "weight": [0.5, 0.5]},
    "parameters": {
        **{"alpha": 1, "beta": 2, "sigma": 1, "gamma": 0},
        **{"coint_length": 50, "walk_length": 50, "p_start": 0.5},
        "short_run": {
            **{"delta_coint": 0, "delta_walk": 0, "pull": 0, "drift": 0},
            **{"spread_on_spread": 0, "spread_on_x": 0, "x_on_spread": 0, "x_on_x": 0},
        },
    },
    "filter": {
        "belief": {"walk": 0.5, "mass": [0.25, 0.25], "exponent": [0, 0]},
        **{"y": [1, 1, 4], "x": [0, 0, 1], "means": [0, 0], "seen": 10, "p_cointegrated": 0.5},
    },
}


def test_a_file_of_version_1_keeps_loading(tmp_path):
    empty = '{"format": "jaxcoint.Monitor", "version": 1, "state": {}}'
    (tmp_path / "m.json").write_text(resealed(empty, **VERSION_1))
    reading = Monitor.load(tmp_path / "m.json").update(5.5, 2, 10)
    tied, walk = 0.25 * (1 + np.exp(-1 / 8)), 0.5 * np.exp(-1 / 8)
    assert reading.p_cointegrated == pytest.approx(tied / (tied + walk))
    assert (reading.spread, reading.z_score) == (0.5, 0.25)


def test_a_robust_monitor_saved_as_version_1_goes_on_as_it_did():
    """The file and the readings are a record: they must never be made anew."""
    monitor = Monitor.load(Path(__file__).parents[1] / "stored" / "monitor_1.json")
    with pytest.raises(InputError, match="not later"):
        monitor.update(1, 1, DATES[399])
    prices = [(76.37, 34.99), (80.39, 35.58), (79.18, 34.14), (84.7, 36.26)]
    readings = [monitor.update(*pair) for pair in prices]
    recorded = [
        (0.88574559, -0.46265555),
        (0.91295283, 2.137305),
        (0.71071272, 3.66795337),
        (0.38816645, 4.82879493),
    ]
    found = [(reading.p_cointegrated, reading.z_score) for reading in readings]
    np.testing.assert_allclose(found, recorded, rtol=0, atol=1e-8)


@both
@pytest.mark.filterwarnings("ignore:The data have outgrown")
def test_the_files_of_the_release_give_their_next_hundred_readings(model, tmp_path):
    """Saved by version 0.1.0, with what it read next. They must never be made anew."""
    stored = Path(__file__).parents[1] / "stored"
    monitor = Monitor.load(stored / f"monitor_1_{model}.json")
    lines = (stored / f"monitor_1_{model}_readings.jsonl").read_text().splitlines()
    assert len(lines) == 100
    for n, row in enumerate(map(json.loads, lines)):
        if n == 50:
            monitor.save(tmp_path / "m.json")
            monitor = Monitor.load(tmp_path / "m.json")
        recorded = row["reading"]
        found = monitor.update(row["y"], row["x"], recorded["time"]).to_dict()
        assert len(found["note_codes"]) == len(found["notes"])
        for key, value in recorded.items():
            assert found[key] == (pytest.approx(value, rel=1e-9) if type(value) is float else value)
