"""The trading rule for one pair: a scan over dates whose state can be stored and continued.

Axes of length two are (y, x). Money is counted in units of the capital given to the pair.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

LONGEST_HALT = 10
"""After more dates than this without fresh prices, a trade is closed at its last ones."""


class Reason(IntEnum):
    """Why a trade was closed. Books store these numbers."""

    NONE = 0
    EXIT = 1
    STOP = 2
    BREAK = 3
    END = 4
    NO_PRICE = 5


class Rule(NamedTuple):
    """Thresholds in the units of the signal, and the fees."""

    entry: Any
    exit: Any
    stop: Any
    """Infinite for no stop."""
    cost: Any
    """(2,): the share of the money traded that each leg pays."""
    borrow: Any
    """The fee on a short leg's value, for one unit of ``Quote.time``."""


class Quote(NamedTuple):
    """What is known at one date's close."""

    time: Any
    """An integer. A date that is no later than the state's is skipped, so it can pad a batch."""
    prices: Any
    """(2,), positive, or NaN where missing."""
    signal: Any
    """Positive where the spread should fall, like a z-score. NaN opens and closes nothing."""
    beta: Any
    """The money to hold short in x for each unit of money long in y."""
    tied: Any
    """False opens nothing, and closes a trade as a break."""
    ended: Any
    """True cancels the orders, and closes a trade at the first fresh prices with no wait."""


class Order(NamedTuple):
    """The position that the rule asks for: long the spread (+1), short (−1) or none (0)."""

    side: Any
    beta: Any
    reason: Any
    """Why the position before it is given up."""


class Trade(NamedTuple):
    """A position as it was opened, and the fees that it has paid. All zeros if there is none."""

    side: Any
    time: Any
    beta: Any
    prices: Any
    units: Any
    cost: Any
    borrow: Any


class State(NamedTuple):
    time: Any
    prices: Any
    """Each leg's last known price."""
    halted: Any
    """The number of dates since both prices were fresh."""
    side: Any
    """Of the latest order."""
    stopped: Any
    """The signal has passed the stop, and has not yet come back inside the entry."""
    orders: Order
    """(wait,), oldest first: the orders that are not yet filled."""
    trade: Trade


class Step(NamedTuple):
    """What one date did. A date can close one trade and open the opposite one."""

    held: Trade
    """After the date. It was opened on this date if its ``time`` is the date's."""
    closed: Trade
    """With all its fees."""
    reason: Any
    prices: Any
    """The last known prices, at which any fills were made."""


def flat_state(time: Any, prices: Any, wait: int) -> State:
    """No trade and no order, after a date with these prices (2, …), which are NaN if unknown."""
    prices = np.array(prices, float)
    batch = prices.shape[1:]

    def zeros(kind: type, *shape: int) -> np.ndarray:
        return np.zeros((*shape, *batch), kind)

    whole, real = np.int64, np.float64
    orders = Order(zeros(whole, wait), zeros(real, wait), zeros(whole, wait))
    legs, fees = (zeros(real, 2), zeros(real, 2)), (zeros(real), zeros(real))
    trade = Trade(zeros(whole), zeros(whole), zeros(real), *legs, *fees)
    return State(
        zeros(whole) + time, prices, zeros(whole), zeros(whole), zeros(bool), orders, trade
    )


def gross_profit(trade: Trade, prices: Any) -> Any:
    """Before fees, at ``prices`` (2, …)."""
    return (trade.units * (prices - trade.prices)).sum(0)


def run_rule(rule: Rule, state: State, quotes: Quote) -> tuple[State, Step]:
    """Trade one pair over the dates on the first axis of ``quotes``.

    The rule acts only on dates when both prices are fresh: present, and not the same as the last.
    An order is filled as many such dates later as ``state`` has room for orders.
    """
    return jax.lax.scan(lambda state, quote: _step(rule, state, quote), state, quotes)


def _choose(condition: Any, chosen: Any, otherwise: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), chosen, otherwise)


def _zeros(tree: Any) -> Any:
    return jax.tree.map(jnp.zeros_like, tree)


def _decide(rule: Rule, state: State, quote: Quote) -> tuple[Order, Any]:
    """The date's order, and whether the pair is stopped out."""
    size, against = jnp.abs(quote.signal), -state.side * quote.signal
    reason = jnp.select(
        [state.side == 0, ~quote.tied, against >= rule.stop, against <= rule.exit],
        [Reason.NONE, Reason.BREAK, Reason.STOP, Reason.EXIT],
        Reason.NONE,
    )
    kept = jnp.where(reason == Reason.NONE, state.side, 0)
    stopped = (state.stopped | (size >= rule.stop)) & ~(size <= rule.entry)
    opens = (kept == 0) & (size > rule.entry) & quote.tied & ~stopped & jnp.isfinite(quote.beta)
    side = jnp.where(opens, jnp.where(quote.signal > 0, -1, 1), kept)
    return Order(side, jnp.where(opens, quote.beta, 0.0), reason), stopped


def _opened(rule: Rule, order: Order, time: Any, prices: Any) -> Trade:
    """A trade whose two legs add up to the pair's capital."""
    money = order.side * jnp.stack([1.0, -order.beta]) / (1 + jnp.abs(order.beta))
    cost = (rule.cost * jnp.abs(money)).sum()
    return Trade(order.side, time, order.beta, prices, money / prices, cost, 0.0)


def _step(rule: Rule, state: State, quote: Quote) -> tuple[State, Step]:
    known = ~jnp.isnan(quote.prices)
    prices = jnp.where(known, quote.prices, state.prices)
    fresh = (known & (quote.prices != state.prices)).all()
    halted = jnp.where(fresh, 0, state.halted + 1)
    abandoned = halted > LONGEST_HALT

    order, stopped = _decide(rule, state, quote)
    queue = jax.tree.map(jnp.append, state.orders, order)
    due, waiting = (jax.tree.map(lambda a, at=at: a[at], queue) for at in (0, slice(1, None)))
    side, stopped, orders = _choose(
        fresh, (order.side, stopped, waiting), (state.side, state.stopped, state.orders)
    )
    cancelled = abandoned | quote.ended
    side, orders, due = _choose(cancelled, _zeros((side, orders, due)), (side, orders, due))

    trade, none = state.trade, _zeros(state.trade)
    short = jnp.where(trade.units < 0, -trade.units * state.prices, 0.0).sum()
    elapsed = jnp.where(trade.side != 0, quote.time - state.time, 0)
    trade = trade._replace(borrow=trade.borrow + rule.borrow * short * elapsed)

    is_new = quote.time > state.time
    fills = is_new & (fresh | abandoned) & (due.side != trade.side)
    closes = fills & (trade.side != 0)
    reason = jnp.select(
        [~closes, abandoned, quote.ended], [Reason.NONE, Reason.NO_PRICE, Reason.END], due.reason
    )
    cost = trade.cost + (rule.cost * jnp.abs(trade.units) * prices).sum()
    closed = _choose(closes, trade._replace(cost=cost), none)
    opened = _choose(due.side != 0, _opened(rule, due, quote.time, prices), none)

    after = State(quote.time, prices, halted, side, stopped, orders, _choose(fills, opened, trade))
    after = _choose(is_new, after, state)
    return after, Step(after.trade, closed, reason, after.prices)
