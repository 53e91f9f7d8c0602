"""The forward–backward pass, against a list of every segmentation of a short series."""

from itertools import groupby, pairwise, product

import numpy as np
import pytest

from jaxcoint.kernels import spells
from jaxcoint.kernels.spells._constants import CORRELATION_WEIGHT, PAIR_TYPES
from jaxcoint.kernels.spells._segmentation import posterior
from jaxcoint.kernels.spells._smooth import pair_model

BLOCKS = 6
PRIOR = spells.Prior(40.0, 70.0, p_start=0.3, again=0.25, cost=1.0)
_steps, _noise = np.random.default_rng(5).standard_normal((2, 100))
X = _steps.cumsum()
Y = X + np.r_[_noise[:45], 2 * _noise[45:].cumsum()]


def segmentations(edges):
    """Each segmentation's prior probability, and its spells as pairs of edges.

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


def correlation_odds(edges):
    """Their running sum. These prices have no step that is left out."""
    blocks = [np.diff([X, Y])[:, start:stop] for start, stop in pairwise(edges)]
    information = np.array([-np.log(1 - np.corrcoef(own)[0, 1] ** 2) / 2 for own in blocks])
    excess = information - np.average(information, weights=np.diff(edges))
    return np.append(0, np.cumsum(CORRELATION_WEIGHT * np.diff(edges) * excess))


def enumerated(model):
    """The evidence, and the probabilities of the types and of each stretch."""
    chances, spans = zip(*segmentations(model.edges), strict=True)
    assert sum(chances) == pytest.approx(1)
    scores, odds = model.blocks.scores, correlation_odds(model.edges)
    fast, slow = (np.exp([sum(s[j, i] for i, j in own) for own in spans]) for s in scores)
    tilted = chances * np.exp([sum(odds[j] - odds[i] for i, j in own) for own in spans])
    joint = np.c_[list(PAIR_TYPES)] * [chances * fast, chances * slow, tilted / tilted.sum() * slow]
    stretches = np.zeros(scores.shape[1:])
    for weight, own in zip(joint.sum(0) / joint.sum(), spans, strict=True):
        for i, j in own:
            stretches[j, i] += weight
    return np.log(joint.sum()), joint.sum(1) / joint.sum(), stretches


@pytest.mark.parametrize("trend", [False, True])
def test_the_evidence_and_the_posterior_are_those_of_every_segmentation(trend):
    model = pair_model(Y, X, PRIOR, trend, BLOCKS)
    expected = enumerated(model)
    assert 0.1 < expected[2].max() < 0.99
    for found, value in zip(posterior(model.blocks), expected, strict=False):
        np.testing.assert_allclose(found, value, atol=1e-10)
    found = spells.log_evidence(Y, X, PRIOR, trend=trend, blocks=BLOCKS)
    assert found == pytest.approx(expected[0])
