"""A book of version 1, and the lock beside a book."""

import errno
import os
import shutil
import stat
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxcoint import Book, InputError
from jaxcoint._book import lock

STORED = Path(__file__).parents[1] / "stored"
PRICES = pd.read_csv(STORED / "prices.csv", index_col=0, parse_dates=True)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs flock and modes")


def test_version_1_is_saved_whole_as_version_2_and_goes_on_alike(tmp_path):
    old = Book.load(STORED / "book_1.zip")
    old.save(tmp_path / "book")
    with np.load(STORED / "book_1.zip") as first, np.load(tmp_path / "book") as second:
        assert b'"version": 2' in second["book.json"]
        for name in (name for name in first if name.startswith("ledger.")):
            kept = second[name if name in second else name.replace("ledger", "verdict")]
            tail = kept[..., -260:, :] if 260 in first[name].shape else kept
            np.testing.assert_array_equal(tail, first[name])
    new = Book.load(tmp_path / "book")
    assert not new.events.new.any()
    pd.testing.assert_frame_equal(new.update(PRICES), old.update(PRICES))
    assert "broke" in new.events.query("new and y == 'C'").event.tolist()


def test_version_1_stuck_on_a_mistyped_date_has_a_fault_and_is_mended(tmp_path):
    typo = pd.Timestamp("2132-12-02")
    with zipfile.ZipFile(STORED / "book_1.zip") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in set(old.namelist()) - {"ledger.times.npy"}:
            new.writestr(name, old.read(name))
        times = np.load(old.open("ledger.times.npy"))
        times[-1] = typo.as_unit("us").value // 1000
        with new.open("ledger.times.npy", "w") as member:
            np.save(member, times)
    book = Book.load(tmp_path / "b")
    for prices in PRICES[:500].rename({PRICES.index[499]: typo}), PRICES[:500]:
        assert all("ahead_of_prices" in codes for codes in book.update(prices).note_codes)
    rows = book.update(PRICES[:500], refit=True)
    assert set(rows.status) == {"ok"} and set(rows.time) == {PRICES.index[499]}


@posix
def test_any_user_can_take_a_lock_that_was_left_behind(tmp_path):
    (tmp_path / ".book.lock").touch(0o644)
    with lock.locked(tmp_path / "book"):
        assert stat.S_IMODE((tmp_path / ".book.lock").stat().st_mode) == 0o666


def test_the_wait_has_a_limit(book, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "MAX_LOCK_WAIT", 0.1)
    with lock.locked(tmp_path / "book"), pytest.raises(InputError, match="Another run has held"):
        book.save(tmp_path / "book")


@posix
def test_a_disk_without_locks(book, saved, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    code, path = errno.ENOLCK, shutil.copy(saved, tmp_path / "book")
    with pytest.raises(InputError, match="a disk that has file locks"):
        book.save(path)
    code, path = errno.ENOSYS, tmp_path / "other"
    monkeypatch.setattr(lock, "MAX_LOCK_WAIT", 0.1)
    with lock.locked(path), pytest.raises(InputError, match="Another run has held"):
        book.save(path)
    book.save(path)


def test_a_pair_of_another_model_says_so(book, market, row):
    book._contents.state.today.filter.arrays["fingerprint"][0] += 1
    book.update(market[:501])
    assert (
        "model_changed" in row(book).note_codes and "model_changed" not in row(book, "C").note_codes
    )
