import math

import pytest

from katacy.core.errors import KatacyError
from katacy.game.vertex import Color
from katacy.neuralnet.metadata import profile_inputs
from katacy.neuralnet.profiles import parse_profile


def test_ranks_are_given_for_the_player_to_move_first():
    profile = parse_profile("rank_2d_3k")
    for player, counts in [(Color.BLACK, (8, 12)), (Color.WHITE, (12, 8))]:
        row = profile_inputs(profile, player, 361)
        assert (row[6:40].sum(), row[40:74].sum()) == counts


@pytest.mark.parametrize(
    ("name", "clock", "source", "days"),
    [
        ("rank_20k", 79, 2, 18322),
        ("PreAZ_9d", 79, 2, 17045),
        ("proyear_1800", 75, 5, -61940),
        ("proyear_2023", 75, 6, 19509),
    ],
)
def test_each_kind_of_profile_has_its_clock_source_and_date(name, clock, source, days):
    row = profile_inputs(parse_profile(name), Color.BLACK, 81)
    assert row.shape == (192,)
    assert (row[75:82].nonzero()[0] + 75).tolist() == [clock]
    assert row[151:].nonzero()[0].tolist() == [source]
    assert row[86] == pytest.approx(math.log(9 / 19))
    assert row[87] == pytest.approx(math.cos(2 * math.pi * days / 7), abs=1e-6)
    assert row[150] == pytest.approx(math.sin(2 * math.pi * days / 560_000), abs=1e-6)


def test_profiles_have_distinct_keys():
    names = ["rank_1d", "preaz_1d", "rank_1d_1k", "rank_1k_1d", "proyear_1900", "proyear_1901"]
    assert len({parse_profile(name).key for name in names}) == len(names)
    assert parse_profile("") is None


@pytest.mark.parametrize("name", ["rank_21k", "rank_10d", "rank", "rank_1k_1k_1k", "proyear_2024"])
def test_unknown_profiles_are_refused(name):
    with pytest.raises(KatacyError, match="ranks R from 20k to 9d"):
        parse_profile(name)
