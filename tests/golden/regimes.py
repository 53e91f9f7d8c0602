import jaxcoint
from tests.golden import command, logs, result, with_tick

L = logs()


def regimes(y, x, **options):
    return lambda: result(jaxcoint.regimes(y, x, **options))


CASES = {
    "robust": regimes(L.C, L.D),
    "robust_lengths": regimes(L.C, L.D, coint_length=200, walk_length=50, p_start=0.9),
    "robust_unrelated": regimes(L.E, L.F),
    "shared": regimes(L.C, L.D, relation="shared"),
    "paper": regimes(L.C, L.D, model="paper"),
    "note_tick": regimes(with_tick(L.C), L.D),
    "note_stale": regimes(L.C.iloc[::2].reindex(L.index).ffill(), L.D),
    "refused_exact": regimes(L.C, L.D, method="exact"),
    "command_robust": lambda: command("regimes prices.csv --y C --x D --log --json"),
    "command_paper": lambda: command("regimes prices.csv --y C --x D --model paper --json"),
    "command_text": lambda: command("regimes prices.csv --y C --x D --log"),
}
