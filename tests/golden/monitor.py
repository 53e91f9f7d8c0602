import warnings

import jaxcoint
from tests.golden import logs, table

L = logs()


def readings(**options):
    monitor = jaxcoint.regimes(L.C, L.D, **options).monitor()
    y, x = L.C.iloc[-1], L.D.iloc[-1]
    later = [(y + 0.01, x), (None, x), (y - 0.01, x + 0.005), (y + 0.4, x), (y, x)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data have outgrown")
        return [monitor.update(*prices).to_dict() for prices in later]


def through_a_break():
    return table(jaxcoint.regimes(L.C[:220], L.D[:220]).monitor().run(L.C[220:], L.D[220:]))


CASES = {
    "robust": lambda: readings(relation="shared"),
    "paper": lambda: readings(model="paper"),
    "default": readings,
    "default_run": through_a_break,
}
