"""A second, human-style network, through both protocols."""

import json
import re

import pytest
from running import Analyst, Gtp, katacy, query

SETTINGS = "maxVisits=20,nnRandomize=false,useFP16=false"


@pytest.fixture(scope="module")
def gtp(model, human_model):
    with Gtp(model, SETTINGS, "-human-model", human_model) as engine:
        engine.ask("boardsize 7", "play b C3", "play w E4")
        yield engine


def raw_policy(text):
    words = re.search(r"policy\n(.*)\nwhiteOwnership", text, re.DOTALL)[1].split()
    return [-1 if word == "NAN" else float(word) for word in words if word != "policyPass"]


def test_raw_output_is_the_human_networks_own_and_follows_the_profile(gtp, human_model):
    assert "set humanSLProfile" in gtp.send("kata-raw-human-nn 0")
    weak = gtp.ask("kata-set-param humanSLProfile rank_20k", "kata-raw-human-nn 3")
    strong = gtp.ask("kata-set-param humanSLProfile rank_9d", "kata-raw-human-nn 3")
    assert raw_policy(weak) != raw_policy(strong)
    assert "whiteScoreSq " in strong
    assert "whiteLead" not in strong
    with Gtp(human_model, f"{SETTINGS},humanSLProfile=rank_9d") as alone:
        alone.ask("boardsize 7", "play b C3", "play w E4")
        assert raw_policy(alone.ask("kata-raw-nn 3")) == raw_policy(strong)
    models = json.loads(gtp.ask("kata-get-models"))
    assert [one["usesHumanSLProfile"] for one in models] == [False, True]


def test_results_carry_the_human_policy_once_there_is_a_profile(gtp, model, human_model):
    expected = raw_policy(gtp.ask("kata-set-param humanSLProfile preaz_3k", "kata-raw-human-nn 0"))
    overrides = {"humanSLProfile": "preaz_3k", "ignorePreRootHistory": False}
    with Analyst(model, SETTINGS, "-human-model", human_model) as engine:
        assert "human" not in json.dumps(engine.ask(query(includePolicy=True)))
        reply = engine.ask(query(includePolicy=True, overrideSettings=overrides))
    assert reply["humanPolicy"] == pytest.approx(expected, abs=2e-6)
    assert 0 < reply["rootInfo"]["humanWinrate"] < 1
    for move in reply["moveInfos"]:
        name = move["move"]
        index = -1 if name == "pass" else "ABCDEFG".index(name[0]) + 7 * (7 - int(name[1]))
        assert move["humanPrior"] == reply["humanPolicy"][index]
    assert " humanPrior 0." in gtp.ask("kata-search_analyze b")


def test_human_settings_without_the_network_earn_a_notice(model):
    settings = "humanSLProfile=rank_1d,humanSLChosenMoveProp=1"
    run = katacy("gtp", "-model", model, "-override-config", settings, stdin="kata-raw-human-nn 0")
    assert "Ignoring humanSLProfile, humanSLChosenMoveProp" in run.stderr
    assert run.stdout.startswith("? there is no human-style network")


def test_an_underscore_turns_the_profile_off_and_idle_settings_earn_a_notice(model, human_model):
    settings = "maxVisits=4,defaultBoardSize=7,humanSLChosenMoveProp=1,humanSLProfile=_"
    with Gtp(model, settings, "-human-model", human_model) as engine:
        assert "humanPrior" not in engine.ask("kata-search_analyze b")
        assert "ignoring humanSLChosenMoveProp" in engine.stderr()
