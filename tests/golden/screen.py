import jaxcoint
from tests.golden import command, logs, table, with_tick

L = logs()
AWKWARD = L[["A", "B"]].assign(
    gaps=L.E.mask(L.index.day == 9),
    tick=with_tick(L.F),
    copy=L.B.round(3),
    flat=1.0,
    returns=L.C.diff(),
    text="halted",
)


def screen(prices, **options):
    return lambda: table(jaxcoint.screen(prices, **options))


CASES = {
    "robust": screen(L),
    "paper": screen(L, model="paper"),
    "holdout": screen(L, holdout=0.25, top=5),
    "groups": screen(L, groups=dict(zip("ABCDEF", "112222", strict=True))),
    "regimes": screen(L, regimes=2, top=3),
    "notes": screen(AWKWARD),
    "command_robust": lambda: command("screen prices.csv --log --json --top 4"),
    "command_paper": lambda: command("screen prices.csv --model paper --json --top 4"),
    "command_text": lambda: command("screen prices.csv --log --holdout 0.25 --top 4"),
}
