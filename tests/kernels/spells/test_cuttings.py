"""The forward–backward pass, against a list of every cutting of a short series."""

from itertools import groupby, product

import jax.numpy as jnp
import numpy as np
import pytest

from jaxcoint.kernels import spells
from jaxcoint.kernels.spells._moments import standardised
from jaxcoint.kernels.spells._prior import KINDS
from jaxcoint.kernels.spells._smooth import in_blocks

BLOCKS = 6
PRIOR = spells.Prior(40.0, 70.0, p_start=0.3, again=0.25, cost=1.0)
_steps, _noise = np.random.default_rng(5).standard_normal((2, 100))
X = _steps.cumsum()
Y = X + np.r_[_noise[:45], 2 * _noise[45:].cumsum()]


def cuttings(edges):
    """Each cutting's prior probability, and its spells as pairs of edges.

    A block is a walk (w), opens a spell (o) or goes on with one (s).
    """
    widths = (edges[2:] - edges[:-2]) / 2
    for blocks in product("wos", repeat=len(edges) - 1):
        chance = {"w": 1 - PRIOR.p_start, "o": PRIOR.p_start, "s": 0}[blocks[0]]
        for before, after, width in zip(blocks, blocks[1:], widths, strict=False):
            stays = (1 - 1 / (PRIOR.walk_length if before == "w" else PRIOR.coint_length)) ** width
            turns = {"w": stays, "o": 1 - stays, "s": 0}
            if before != "w":
                turns = {"s": stays, "o": (1 - stays) * PRIOR.again}
                turns["w"] = 1 - sum(turns.values())
            chance *= turns[after]
        numbers = np.cumsum([kind == "o" for kind in blocks]) * [kind != "w" for kind in blocks]
        runs = [list(run) for n, run in groupby(range(len(blocks)), numbers.__getitem__) if n]
        yield chance, [(run[0], run[-1] + 1) for run in runs]


def enumerated(model):
    """The evidence, and the probabilities of the kinds and of each stretch."""
    chances, spans = zip(*cuttings(model.edges), strict=True)
    assert sum(chances) == pytest.approx(1)
    fast, slow = (np.exp([sum(s[j, i] for i, j in own) for own in spans]) for s in model.scores)
    quiet = chances * np.exp([sum(model.odds[j] - model.odds[i] for i, j in own) for own in spans])
    joint = np.array(KINDS)[:, None] * [chances * fast, chances * slow, quiet / quiet.sum() * slow]
    stretches = np.zeros(model.scores.shape[1:])
    for weight, own in zip(joint.sum(0) / joint.sum(), spans, strict=True):
        for i, j in own:
            stretches[j, i] += weight
    return np.log(joint.sum()), joint.sum(1) / joint.sum(), stretches


@pytest.mark.parametrize("trend", [False, True])
def test_the_evidence_and_the_posterior_are_those_of_every_cutting(trend):
    model = in_blocks(standardised(Y, X, trend), PRIOR, BLOCKS)
    expected = enumerated(model)
    assert 0.1 < expected[2].max() < 0.99
    for found, value in zip(model.posterior(), expected, strict=False):
        np.testing.assert_allclose(found, value, atol=1e-10)
    assert spells.log_evidence(Y, X, PRIOR, trend=trend, blocks=BLOCKS) == pytest.approx(
        expected[0]
    )


def test_the_pass_in_jax_is_the_same():
    model = in_blocks(standardised(Y, X, False), PRIOR, BLOCKS)
    found = model._replace(scores=jnp.asarray(model.scores)).posterior()
    np.testing.assert_allclose(found.stretches, enumerated(model)[2], atol=1e-10)
