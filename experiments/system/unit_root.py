"""The size and power of ``unit_root`` beside arch's ADF test, and how often its order is right."""

import numpy as np
from arch.unitroot import ADF

import jaxcoint
from experiments.harness import start
from experiments.system.accuracy import LEVEL, components


def main() -> None:
    run = start("system.unit_root", __doc__)
    config, numbers = run.config, {}
    for name, case in config["cases"].items():
        rng, design = np.random.default_rng([config["seed"], *name.encode()]), dict(case)
        length, phi, order = (design.pop(key) for key in ("length", "phi", "order"))
        levels = components(rng, length, np.full(config["samples"], phi), **design)
        levels = levels.cumsum(0) if order == 2 else levels
        table = jaxcoint.unit_root(levels, bootstrap=config["draws"], level=LEVEL)
        numbers[name] = {
            "rejects": (table.p_value <= LEVEL).mean(),
            "ADF rejects": np.mean([ADF(own).pvalue <= LEVEL for own in levels.T]),
            "right order": (table.order == order).mean(),
        }
    run.report(numbers)


if __name__ == "__main__":
    main()
