import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays

from katacy.game.game import Game
from katacy.search.points import beside, chains, last_liberties
from katacy.search.root.endgame import _connections


@given(arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=7)))
def test_chains_are_what_grows_from_each_point(mask):
    grown = set()
    for index in np.flatnonzero(mask):
        part = np.arange(mask.size).reshape(mask.shape) == index
        for _ in range(mask.size):
            part |= beside(part) & mask
        grown.add(part.tobytes())
    assert sorted(chain.tobytes() for chain in chains(mask)) == sorted(grown)


@pytest.mark.parametrize("seed", range(5))
def test_captures_and_connections_agree_with_a_look_at_each_chain(seed):
    chance, game = random.Random(seed), Game(6, 5)
    for _ in range(80):
        game.play(game.player, chance.choice(game.legal_moves()))
        stones, safe = game.stones(), game.pass_alive_area()
        captures, unsafe, touching = np.zeros((3, 5, 6), int)
        for chain in chains(stones == game.player):
            liberties = beside(chain) & (stones == 0)
            captures |= liberties & (liberties.sum() == 1)
            unsafe |= beside(chain) & ~safe[chain].any()
            touching += beside(chain)
        assert (last_liberties(stones, game.player) == captures).all()
        assert (_connections(game, stones) == unsafe & (touching > 1) & (safe != game.player)).all()
