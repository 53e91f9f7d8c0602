import warnings

import jaxcoint
from tests.golden import logs

L = logs()


def readings(model):
    monitor = jaxcoint.regimes(L.C, L.D, model=model, relation="shared").monitor()
    y, x = L.C.iloc[-1], L.D.iloc[-1]
    later = [(y + 0.01, x), (None, x), (y - 0.01, x + 0.005), (y + 0.4, x), (y, x)]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data have outgrown")
        return [monitor.update(*prices).to_dict() for prices in later]


CASES = {"robust": lambda: readings("robust"), "paper": lambda: readings("paper")}
