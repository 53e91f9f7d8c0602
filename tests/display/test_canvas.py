from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager, pyplot
from matplotlib.text import Text

import jaxcoint
from jaxcoint._display import canvas
from jaxcoint._display.thinning import extremes


def legend_of(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_plot_shows_in_a_notebook_or_a_window_and_changes_no_setting(tied):
    settings, figures = dict(dict.items(mpl.rcParams)), pyplot.get_fignums()
    figure = tied.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert (dict(dict.items(mpl.rcParams)), pyplot.get_fignums()) == (settings, figures)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pyplot, "show", lambda: None)
        figure.show()
    assert pyplot.gcf() is figure
    pyplot.close(figure)


def test_prices_of_different_sizes_are_not_flattened(logs):
    twin = jaxcoint.coint(1000 * logs["ASH"], logs["OAK"]).plot().axes[-1]
    assert legend_of(twin) == ["ASH (left)", "OAK (right)"]
    basket = jaxcoint.coint(1000 * logs["ASH"], logs[["FIR", "OAK"]]).plot().axes[0]
    assert [line.get_ydata().std() for line in basket.lines] == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("names", [("$x_$", "_low"), ("中文 🚀\x1b", "a" * 500)])
def test_hostile_names_are_drawn_as_text(tied, broken, names, caplog):
    for result in (tied, broken):
        figure = replace(
            result, _pair=replace(result._pair, y_name=names[0], x_names=names[1:])
        ).plot()
        figure.draw_without_rendering()
        assert not caplog.records
    if names[0].isascii():
        assert [
            label.split()[0] for a in figure.axes if a.get_legend() for label in legend_of(a)
        ].count("_low") == 1
        assert figure.get_suptitle().startswith("$x_$ and _low")


def test_a_letter_that_no_font_has_is_spelled_out():
    text = Text(fontfamily="DejaVu Sans")
    canvas.write(text, "é\U00030000")
    assert text.get_text() == "é\\U00030000"


def test_a_letter_that_another_font_has_is_taken_from_it():
    text = Text(fontfamily="DejaVu Sans")
    canvas.write(text, "ℊ")  # of Matplotlib's own fonts, only STIX has it
    own, other = text.get_fontfamily()
    assert (text.get_text(), own) == ("ℊ", "DejaVu Sans")
    assert font_manager.get_font(font_manager.findfont(other)).get_char_index(ord("ℊ"))


@pytest.mark.parametrize(
    "index",
    [
        None,
        pd.period_range("1900-01", periods=1000, freq="M"),
        pd.date_range("2020-10-10", periods=1000, freq="h", tz="Europe/Berlin"),
        pd.Index([f"row ${n}$" for n in range(1000)]),
    ],
)
def test_any_index_gives_an_axis_that_runs_forward(logs, index):
    y, x = (
        logs[n].to_numpy() if index is None else logs[n].set_axis(index) for n in ("ELM", "YEW")
    )
    for function in (jaxcoint.coint, jaxcoint.regimes):
        result = function(y, x)
        assert (np.diff(result.plot().axes[0].lines[0].get_xdata()) > 0).all()
        assert "1,000 observations" in result.summary()


def test_thinning_keeps_the_spikes_and_the_ends():
    values = np.random.default_rng(0).normal(size=100_003)
    values[[777, 100_001]] = 50, -50
    kept = extremes(values, 100)
    assert len(kept) <= 202
    assert {0, 777, 100_001, 100_002} <= set(kept)
