"""Random work and mishaps around jogs, judged by the five rules. A failure prints its moves."""

import pytest

from plant_kinds import KINDS
from plant_walk import seeds, walk


@pytest.mark.parametrize("seed", seeds(15))
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.family)
def test_no_walk_breaks_a_rule(kind, seed):
    walk(kind, KINDS, seed)
