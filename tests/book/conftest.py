import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from jaxcoint import Book


@pytest.fixture(scope="session")
def market():
    """A follows B throughout, and C follows D but for dates 510 to 550. E and F are walks."""
    steps = 0.01 * np.random.default_rng(3).normal(size=(6, 720))
    tied = lfilter([1], [1, -0.7], steps[:2])
    loose = np.zeros(720)
    loose[510:550] = 1.5 * steps[1, 510:550]
    b, d, e, f = steps[2:].cumsum(1)
    logs = np.transpose([b + tied[0], b, d + tied[1] + loose.cumsum(), d, e, f])
    dates = pd.bdate_range("2020-01-01", periods=720, name="date")
    return pd.DataFrame(50 * np.exp(logs), dates, list("ABCDEF"))


@pytest.fixture(scope="session")
def saved(market, tmp_path_factory):
    """The file of a book of the two ties, fitted on the first 500 dates."""
    path = tmp_path_factory.mktemp("book") / "book"
    Book(market[:500], [("A", "B"), ("C", "D")], log=True, z_threshold=1.5).save(path)
    return path


@pytest.fixture
def book(saved):
    return Book.load(saved)


@pytest.fixture(scope="session")
def whole(saved, market):
    """That book after one update with all the dates. Do not update it."""
    book = Book.load(saved)
    book.update(market)
    return book


@pytest.fixture
def row():
    """The row of a book's pair, by its y."""
    return lambda book, y="A": book.rows.set_index("y").loc[y]
