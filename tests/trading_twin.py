"""The trading rule in plain Python, with a list of dated orders in place of the kernel's queue."""

import math


def slow_trades(rows, before, *, entry, exit, stop, wait, cost, borrow):
    """``rows`` are (time, (y, x), signal, beta, tied, ended). Gives a dict for each trade."""
    trades, orders, held, wanted, stopped = [], [], None, 0, False
    (then, last), clock, idle = before, 0, 0

    def close(time, reason):
        nonlocal held
        if held:
            legs = list(zip(held["units"], held["prices"], last, cost, strict=True))
            held["cost"] += sum(c * abs(u) * now for u, _, now, c in legs) * (reason != "open")
            gross = sum(u * (now - start) for u, start, now, _ in legs)
            trades.append(held | {"closed": time, "reason": reason, "gross": gross})
        held = None

    for time, prices, signal, beta, tied, ended in rows:
        if held:
            short = sum(-u * p for u, p in zip(held["units"], last, strict=True) if u < 0)
            held["borrow"] += borrow * short * (time - then)
        fresh = all(not math.isnan(p) and p != q for p, q in zip(prices, last, strict=True))
        last = [q if math.isnan(p) else p for p, q in zip(prices, last, strict=True)]
        then, idle = time, 0 if fresh else idle + 1
        if idle > 10 or ended:
            orders, wanted = [], 0
            if fresh or idle > 10:
                close(time, "end" if fresh else "no_price")
        if not fresh or ended:
            continue
        clock += 1
        if abs(signal) >= stop:
            stopped = True
        elif abs(signal) <= entry:
            stopped = False
        if wanted:
            loss = signal if wanted < 0 else -signal
            why = "break" if not tied else "stop" if loss >= stop else loss <= exit and "exit"
            if why:
                orders.append((clock + wait, 0, why))
                wanted = 0
        if not wanted and tied and not stopped and abs(signal) > entry and math.isfinite(beta):
            wanted = -1 if signal > 0 else 1
            orders.append((clock + wait, wanted, beta))
        for _, side, detail in (order for order in orders if order[0] == clock):
            if not side:
                close(time, detail)
                continue
            money = [side / (1 + abs(detail)), -side * detail / (1 + abs(detail))]
            held = {
                "opened": time,
                "side": side,
                "prices": last,
                "units": [m / p for m, p in zip(money, last, strict=True)],
                "cost": sum(c * abs(m) for c, m in zip(cost, money, strict=True)),
                "borrow": 0.0,
            }
    close(None, "open")
    return trades
