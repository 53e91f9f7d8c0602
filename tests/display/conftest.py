import numpy as np
import pytest

import jaxcoint
from jaxcoint._cli.demo import simulated_prices


@pytest.fixture(scope="session")
def logs():
    """The demo's market, in which ASH follows OAK, and ELM follows YEW for 650 days."""
    return np.log(simulated_prices())


@pytest.fixture(scope="session")
def tied(logs):
    return jaxcoint.coint(logs["ASH"], logs["OAK"])


@pytest.fixture(scope="session")
def broken(logs):
    return jaxcoint.regimes(logs["ELM"], logs["YEW"])
