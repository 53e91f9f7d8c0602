"""``regimes``: when did the tie between two series hold, and does it hold today?"""

from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxcoint._base.messages import InputError, Note, option
from jaxcoint._base.options import flag, one_of, probability, real_number
from jaxcoint._base.runtime import device_notes, map_in_threads
from jaxcoint._base.text import counted, listed, quoted, shown
from jaxcoint._data.diagnostics import trim_fills
from jaxcoint._data.inputs import Pair, check_variation, is_collinear, is_constant, prepare_pair
from jaxcoint._regimes import each, notes, shared
from jaxcoint._regimes.estimate import Estimate, Pairs, Spec
from jaxcoint._regimes.outliers import Checked, fit_robustly, notes_on_outliers
from jaxcoint._regimes.result import RegimesResult, result_of

LONGEST_SPELL = 1e12
FEWEST_MOVES = 10


class _Default(str):
    """Equal to its text, and yet known not to have been passed by the caller."""


_DEFAULT_RELATION: Any = _Default("each")


class Model(NamedTuple):
    """How a model fits pairs, and the doubts that only it raises about a significant fit."""

    fit: Callable[[Pairs, Spec], list[Estimate]]
    doubts: tuple[Callable[[Pair, Estimate, Spec], Iterator[Note]], ...]


MODELS = {
    ("robust", "each"): Model(each.fit_each, (notes.bounce, notes.no_spell)),
    ("robust", "shared"): Model(shared.fit_robust, (notes.contradiction, notes.bounce)),
    ("paper", "shared"): Model(shared.fit_paper, ()),
}


def regimes(
    y: Any,
    x: Any,
    *,
    relation: Literal["each", "shared"] = _DEFAULT_RELATION,
    model: Literal["robust", "paper"] = "robust",
    trend: Literal["c", "ct"] = "c",
    level: float = 0.05,
    coint_length: float | None = None,
    walk_length: float | None = None,
    p_start: float = 0.5,
    learn_lengths: bool = False,
    fit: Literal["em", "gradient"] = "em",
    method: Literal["grid", "exact"] = "grid",
    log: bool = False,
) -> RegimesResult:
    """Find the spells in which two series were tied, and say whether they are tied today.

    In a cointegrated spell y − α − βx reverts to 0. In a random walk no such spread does.

    Parameters
    ----------
    y, x : array-like
        One series of prices each. pandas objects are aligned on their index.
    relation : {"each", "shared"}
        ``"each"`` gives every spell its own α, β, φ and σ. ``"shared"`` fits one α and β to the
        whole sample, for a relation known to be fixed. ``model="paper"``, ``learn_lengths=True``
        and ``fit="gradient"`` exist only with a shared relation, so each of them selects it,
        with a note if ``"each"`` was passed.
    model : {"robust", "paper"}
        ``"paper"`` is Bracegirdle and Barber's §5 exactly.
    trend : {"c", "ct"}
        A constant in the relation, or a constant and γt.
    level : float
        The result is significant if its p-value is at most this.
    coint_length, walk_length : float, optional
        Expected lengths of the two kinds of spell, in observations. By default each is a quarter
        of the series.
    p_start : float
        P(cointegrated) at the second observation, before seeing it.
    learn_lengths : bool
        Fit the two lengths too, starting from the values above.
    fit : {"em", "gradient"}
        ``"gradient"`` is the cross-check with optax.
    method : {"grid", "exact"}
        ``"exact"`` runs the paper's own O(T²) recursions, for ``model="paper"``.
    log : bool
        Take the logarithms of the prices. The result and its monitor then know their scale.

    Returns
    -------
    RegimesResult
        The spells, each date's probability, and the p-value.

    Raises
    ------
    InputError
        If the data or an option cannot be used.

    References
    ----------
    Bracegirdle and Barber (2012), Bayesian Conditional Cointegration, ICML, §5 and §7.

    Examples
    --------
    >>> import jaxcoint, numpy as np
    >>> noise, steps = np.random.default_rng(0).normal(size=(2, 400))
    >>> noise[200:] = noise[200:].cumsum()  # the tie breaks halfway
    >>> x = 50 + steps.cumsum()
    >>> result = jaxcoint.regimes(2 * x + noise, x)
    >>> result.spells.cointegrated.tolist()
    [True, False]
    """
    spec = checked_spec(
        relation,
        model,
        trend,
        level,
        coint_length,
        walk_length,
        p_start,
        learn_lengths,
        fit,
        method,
    )
    (result,) = results_of([checked_pair(y, x, spec, log)], spec)
    if isinstance(result, InputError):
        raise result
    return result


def checked_pair(y: Any, x: Any, spec: Spec, log: bool) -> Pair:
    """The aligned prices, or ``InputError`` if ``regimes`` cannot fit them."""
    pair = trim_fills(prepare_pair(y, x, log=log))
    check_variation(pair)
    _check_pair(pair, spec)
    return pair


def results_of(pairs: list[Pair], spec: Spec) -> list[RegimesResult | InputError]:
    """Fit checked pairs together. One that has no finite fit gets an error in its place."""
    model = MODELS[spec.model, spec.relation]

    def result(pair: Pair, checked: Checked) -> RegimesResult | InputError:
        if not (estimate := checked.estimate).is_finite:
            return InputError(
                f"The steps of {listed([pair.y_name, *pair.x_names])} leave no noise that can be "
                "measured. Check that both are prices that move, on a scale between 1e-100 and "
                "1e100."
            )
        said = [*notes_on_outliers(model.fit, pair, checked, spec)]
        said += [*notes.notes_on(checked.tested(pair), estimate, spec, model.doubts)]
        said += [*_override_note(spec), *pair.notes, *device_notes()]
        said.sort(key=lambda note: note.code != "not_significant")
        return result_of(pair, estimate, spec, tuple(said))

    prices = [(pair.y, pair.x[:, 0]) for pair in pairs]
    return list(map(result, pairs, fit_robustly(model.fit, prices, spec)))


def _override_note(spec: Spec) -> Iterator[Note]:
    if spec.overridden_by:
        yield Note(
            f"{spec.overridden_by} exists only with one relation for all spells, so that was "
            f"fitted in place of {option('relation', 'each')}. Leave out one of the two.",
            "relation_overridden",
        )


def checked_spec(
    relation: Any = _DEFAULT_RELATION,
    model: Any = "robust",
    trend: Any = "c",
    level: Any = 0.05,
    coint_length: Any = None,
    walk_length: Any = None,
    p_start: Any = 0.5,
    learn_lengths: Any = False,
    fit: Any = "em",
    method: Any = "grid",
) -> Spec:
    """The options of ``regimes``. One that only a shared relation has selects that."""
    spec = Spec(
        str(one_of("relation", relation, ("each", "shared"))),
        one_of("model", model, ("robust", "paper")),
        one_of("trend", trend, ("c", "ct")),
        probability("level", level),
        _spell_length("coint_length", coint_length),
        _spell_length("walk_length", walk_length),
        probability("p_start", p_start),
        flag("learn_lengths", learn_lengths),
        one_of("fit", fit, ("em", "gradient")),
        one_of("method", method, ("grid", "exact")),
    )
    if spec.method == "exact" and spec.model != "paper":
        raise InputError(
            f"{option('method', 'exact')} exists only for {option('model', 'paper')}. "
            f"Use {option('method', 'grid')}."
        )
    for name, value in ("model", "paper"), ("learn_lengths", True), ("fit", "gradient"):
        if getattr(spec, name) == value:
            overridden = spec.relation == "each" and not isinstance(relation, _Default)
            return spec._replace(relation="shared", overridden_by=option(name, value) * overridden)
    return spec


def _spell_length(name: str, value: Any) -> float | None:
    if value is None:
        return None
    number = real_number(value)
    if number is not None and 1 < number <= LONGEST_SPELL:
        return float(number)
    raise InputError(
        f"{option(name)} must be a number of observations above 1 and at most "
        f"{LONGEST_SPELL:g}, not {shown(value)}. Leave it out for a quarter of the series."
    )


def _check_pair(pair: Pair, spec: Spec) -> None:
    if len(pair.x_names) > 1:
        raise InputError(
            f"regimes takes one series as x, and was given {listed(pair.x_names)}. Pass one, or "
            "combine them with the weights that coint finds."
        )
    if spec.method == "exact" and len(pair.y) > shared.MAX_EXACT_LENGTH:
        raise InputError(
            f"{option('method', 'exact')} takes at most {shared.MAX_EXACT_LENGTH:,} observations, "
            f"as its memory grows with their square, and there are {len(pair.y):,}. "
            f"{option('method', 'grid')} gives the same fit."
        )
    problem = _obstacle(pair.y, pair.x[:, 0], quoted(pair.y_name), quoted(pair.x_names[0]))
    if problem:
        raise InputError(problem)


def _obstacle(y: np.ndarray, x: np.ndarray, y_name: str, x_name: str) -> str | None:
    """Why a pair that ``check_variation`` accepts cannot be fitted, if it cannot."""
    t = np.arange(len(y), dtype=float)
    for name, values in ((y_name, y), (x_name, x)):
        moves = np.count_nonzero(np.diff(values))
        if moves < FEWEST_MOVES:
            return (
                f"{name} changes on only {counted(int(moves), 'date')}, and regimes needs "
                f"{FEWEST_MOVES}. Use a longer period."
            )
        if is_collinear(values, t):
            return f"{name} is a straight line in time. Pass a series of prices."
    if is_collinear(y, np.column_stack([x, t])):
        return (
            f"{y_name} is an exact linear function of {x_name} and time, so the spread has no "
            "noise. Check that neither series was computed from the other."
        )
    return None


# Many pairs at once


def fit_pairs(pairs: Pairs, **options: Any) -> list[Estimate | None]:
    """What ``regimes`` finds in each (y, x) of arrays; None for a pair that it would refuse."""
    spec = checked_spec(**options)
    usable = [n for n, (y, x) in enumerate(pairs) if _usable(y, x)]
    fit = MODELS[spec.model, spec.relation].fit
    estimates = [one.estimate for one in fit_robustly(fit, [pairs[n] for n in usable], spec)]
    found = {n: one for n, one in zip(usable, estimates, strict=True) if one.is_finite}
    return [found.get(n) for n in range(len(pairs))]


def _usable(y: np.ndarray, x: np.ndarray) -> bool:
    if not np.isfinite([y, x]).all() or is_constant(y) or is_constant(x) or is_collinear(y, x):
        return False
    return _obstacle(y, x, "y", "x") is None


class CurrentState(NamedTuple):
    """A pair's state at its last date. All but ``converged`` are NaN if it cannot be fitted."""

    p_cointegrated: float
    spell_start: float
    """The position in the pair's arrays at which its last spell began, an ``int`` unless NaN."""
    p_value: float
    converged: bool


def current_states(pairs: Pairs, *, model: str = "robust", trend: str = "c") -> list[CurrentState]:
    """What ``regimes`` says of each pair's last date, with the default lengths and level."""
    level = checked_spec().level

    def state(one: Estimate | None) -> CurrentState:
        if one is None:
            return CurrentState(np.nan, np.nan, np.nan, False)
        start = one.stretches(level)[-1].first
        return CurrentState(float(one.filtered[-1]), start, one.p_value, one.converged)

    return map_in_threads(state, fit_pairs(pairs, model=model, trend=trend))
