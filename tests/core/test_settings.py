import functools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from katacy.core.errors import KatacyError
from katacy.core.settings import SCHEMA, SECTIONS, Settings, find_setting
from katacy.core.settings.katago_keys import is_needless, is_unsupported
from katacy.core.settings.reference import reference_page
from katacy.core.settings.schema import format_value
from katacy.game.rules import parse_rules


def test_every_default_is_an_allowed_value():
    for setting in SCHEMA.values():
        if setting.default is not None:
            assert setting.parse(format_value(setting.default)) == setting.default


def test_no_name_has_two_meanings():
    for rows in SECTIONS.values():
        for row in rows:
            assert all(find_setting(name) is row for name in (row.name, *row.aliases))


def test_no_setting_is_also_listed_as_ignored():
    assert not [name for name in SCHEMA if is_needless(name) or is_unsupported(name)]


def test_an_update_leaves_the_original_alone():
    first = Settings({"maxVisits": 5})
    second = first.updated({"MAXVISITS": "1e3", "numSearchThreadsPerAnalysisThread": 3})
    assert (first["maxVisits"], second["maxVisits"], second["numSearchThreads"]) == (5, 1000, 3)


def test_a_modes_default_yields_to_the_user_and_returns_when_unset():
    settings = Settings({"maxVisits": 5}).with_defaults({"maxVisits": 7})
    unset = settings.updated({"maxVisits": ""})
    assert (settings["maxVisits"], settings.is_given("maxVisits")) == (5, True)
    assert (unset["maxVisits"], unset.is_given("maxVisits")) == (7, False)


@pytest.mark.parametrize("value", [0, 1.5, "nan", "inf", "many", True, [1], 2**51])
def test_a_bad_value_is_refused_with_the_allowed_ones(value):
    with pytest.raises(KatacyError, match="maxVisits must be an integer from 1 to"):
        Settings({"maxVisits": value})


@given(st.sampled_from(list(SCHEMA.values())), st.text() | st.floats() | st.integers())
def test_any_value_is_refused_or_has_the_settings_type(setting, value):
    try:
        assert type(setting.parse(value)) is setting.kind
    except KatacyError as refusal:
        assert setting.name in str(refusal)


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / "docs" / "settings.md"
    remedy = "run: python -m katacy.core.settings.reference"
    assert page.read_text("utf-8") == reference_page(), remedy


def test_a_value_nested_past_pythons_limit_is_refused():
    nest = functools.reduce(lambda inner, _: [inner], range(100_000), [])
    for refuse in (
        lambda: Settings({"maxTime": nest}),
        lambda: parse_rules({"ko": nest}),
        lambda: parse_rules({"komi": nest}),
    ):
        with pytest.raises(KatacyError, match="must be"):
            refuse()


def test_numpys_numbers_are_taken():
    settings = Settings({"maxVisits": np.int64(5), "maxTime": np.float32(0.5)})
    assert repr(settings) == "Settings({'maxVisits': 5, 'maxTime': 0.5})"
