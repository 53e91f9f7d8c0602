"""The made-up files of the shared folder, each against its recorded answer."""

import tomllib

import pandas as pd
import pytest

from jaxcoint import InputError, read_prices


def check(case, folder):
    files = [folder / name for name in case["files"]]
    if "error" in case:
        with pytest.raises(InputError, match=case["error"]):
            read_prices(*files)
        return
    frame = read_prices(*files).dropna(how="all")
    assert case["columns"] in (list(frame), frame.shape[1])
    assert (len(frame), frame.isna().sum(axis=None)) == (case["rows"], case["missing"])
    ends = frame.iloc[:, 0].dropna().iloc[0], frame.iloc[:, -1].dropna().iloc[-1]
    assert ends == (case["first_value"], case["last_value"])
    if "first" not in case:
        assert frame.index.equals(pd.RangeIndex(len(frame)))
        return
    found, expected = frame.index[[0, -1]], pd.DatetimeIndex([case["first"], case["last"]])
    if unit := case.get("period"):
        found, expected = (index.to_period(unit[-1]) for index in (found, expected))
    assert list(found) == list(expected)


def test_every_case(shared):
    cases = tomllib.loads((shared / "cases" / "expected.toml").read_text(encoding="utf-8"))
    failures = {}
    for name, case in cases.items():
        try:
            check(case, shared / "cases")
        except (AssertionError, InputError) as error:
            failures[name] = str(error)
    assert len(cases) >= 36 and not failures, "\n".join(map(str, failures.items()))
