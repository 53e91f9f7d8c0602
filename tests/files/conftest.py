import pytest

from jaxcoint import read_prices


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write a file in the working folder. In text, " / " stands for a line break."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="p.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, str):
            content = (content.replace(" / ", "\n") + "\n").encode()
        path.write_bytes(content)
        return name

    return write


@pytest.fixture
def read(save):
    """Read one file, p.csv, of the given content."""
    return lambda content, **options: read_prices(save(content), **options)


@pytest.fixture
def plain():
    """A frame as {series: {date: price}}, without its missing values."""

    def convert(frame):
        days = [str(time).removesuffix(" 00:00:00") for time in frame.index]
        return {name: frame[name].set_axis(days).dropna().to_dict() for name in frame}

    return convert
