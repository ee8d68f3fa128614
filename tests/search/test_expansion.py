"""A node keeps only its likeliest untried moves, and picks them without a sort."""

import numpy as np
import pytest
from diagrams import play
from searching import empty_game, seeded, synthetic_search


@pytest.mark.parametrize("temperature", [1, 5])  # At 5, many moves have equal priors.
@pytest.mark.parametrize(("side", "visits"), [(5, 40), (7, 100), (19, 300), (25, 2000)])
def test_moves_are_first_tried_in_the_order_of_their_priors(side, visits, temperature):
    settings = seeded(
        maxVisits=visits, nnPolicyTemperature=temperature, cpuctExploration=10, fpuReductionMax=0
    )
    analysis = synthetic_search().run(play(empty_game(side), "A2"), settings)
    tried = [
        analysis.policy[move.move[::-1]] if move.move else analysis.pass_policy
        for move in analysis.moves
    ]
    priors = [*analysis.policy[~np.isnan(analysis.policy)], analysis.pass_policy]
    assert 3 < len(tried) < len(priors)
    # Nodes keep priors to 12 significant bits, so closer ones may come in either order.
    assert sorted(tried) == pytest.approx(sorted(priors)[-len(tried) :], rel=2**-11)
