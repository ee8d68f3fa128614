"""`tune` and `genconfig` with fake timers: neither saves nor claims a gain that is not there."""

import random
import time
from itertools import chain, cycle, repeat

import pytest
from fake_bench import CHOICES, FakeBench

from katacy.command import genconfig
from katacy.core import contention
from katacy.core.errors import KatacyError
from katacy.core.settings.config import load_settings
from katacy.engine.diagnostics import trials
from katacy.engine.diagnostics.devices import DeviceSurvey
from katacy.engine.diagnostics.speed import SearchSpeed
from katacy.neuralnet.tuning.bench_process import OutOfTime
from katacy.neuralnet.tuning.benches import Built
from katacy.neuralnet.tuning.tuner import tune

DEFAULT, OTHER = {"down": 1, "across": 1}, {"down": 2, "across": 1}
TOO_BUSY = "too busy to measure"


@pytest.fixture(autouse=True)
def busy_after(monkeypatch):
    """The machine is quiet, unless this is called with the number of checks that find it so."""

    def arrange(checks):
        causes = chain(repeat(None, checks), repeat("others are at work"))
        monkeypatch.setattr(contention, "why_too_busy", causes.__next__)

    arrange(10**6)
    return arrange


class Scripted(FakeBench):
    """A BenchProcess with no child. A time is a function of the tiles and of the method asked."""

    def __init__(self, seconds):
        super().__init__("")
        self._seconds, self._method = seconds, None

    def ask(self, bench, method, *arguments):
        self._method = method
        return getattr(self, method)(*arguments)

    def _build(self, key, tiles):
        outputs = super()._build(key, DEFAULT).outputs
        return Built(outputs, lambda _: self._seconds(tiles, self._method))


@pytest.fixture
def tuned(home, capsys):
    def run(seconds):
        tune(Scripted(seconds), 0, time.monotonic() + 600)
        return FakeBench.file.read({"k a": CHOICES})["k a"], capsys.readouterr().out

    return run


def other_is_twice_as_fast(tiles, method):
    return 0.5 if tiles == OTHER else 1


def test_a_gain_that_shows_only_in_the_race_is_not_saved(tuned):
    tiles, said = tuned(lambda tiles, method: 0.5 if (tiles, method) == (OTHER, "race") else 1)
    assert tiles == DEFAULT
    assert "no gain" in said and "times as fast" not in said and TOO_BUSY not in said


def test_the_gain_claimed_is_that_against_the_defaults(tuned):
    times = {"race": 0.5, "against_default": 0.8}
    tiles, said = tuned(lambda tiles, method: times[method] if tiles == OTHER else 1)
    assert tiles == OTHER and "1.25 times as fast as the defaults" in said


@pytest.mark.parametrize("seed", range(5))
def test_heavy_noise_saves_nothing_and_is_named(tuned, seed):
    chance = random.Random(seed)
    tiles, said = tuned(lambda *_: chance.lognormvariate(0, 0.5))
    assert tiles == DEFAULT and "times as fast" not in said and TOO_BUSY in said


@pytest.mark.parametrize("quiet_checks", [0, 1, 2])
def test_tune_saves_nothing_once_the_cores_are_taken(tuned, busy_after, quiet_checks):
    busy_after(quiet_checks)
    tiles, said = tuned(other_is_twice_as_fast)
    assert tiles == DEFAULT and "times as fast" not in said and TOO_BUSY in said


def test_an_earlier_tuning_stays_unless_a_quiet_machine_disproves_it(tuned, busy_after):
    FakeBench.file.update({"k a": OTHER})
    tiles, said = tuned(other_is_twice_as_fast)
    assert tiles == OTHER and "2.00 times" in said
    busy_after(0)
    assert tuned(lambda *_: 1)[0] == OTHER
    busy_after(10**6)
    assert tuned(lambda *_: 1)[0] == DEFAULT


def test_a_gain_that_there_is_no_time_to_confirm_is_not_saved(tuned):
    def seconds(tiles, method):
        if method == "against_default":
            raise OutOfTime
        return other_is_twice_as_fast(tiles, method)

    tiles, said = tuned(seconds)
    assert tiles == DEFAULT and "longer -time" in said and "times as fast" not in said


class FakeSearches:
    """Visits a second by (backend, batch size, threads): at first sight, and then in turns."""

    def __init__(self, first, later):
        self._first, self._later = first, later

    def speeds(self, setup, counts, seconds):
        rates = (self._rate(self._first, {**setup, "numSearchThreads": n}) for n in counts)
        return [
            SearchSpeed(n, visits=rate, seconds=1) for n, rate in zip(counts, rates, strict=True)
        ]

    def timer(self, changes, visits):
        rate = self._rate(self._later, changes)
        rates = cycle(rate if isinstance(rate, list) else [rate])
        return lambda: 1 / next(rates)

    def _rate(self, rates, changes):
        rate = rates.get(key_of(changes), 50 * changes["numSearchThreads"])
        if rate is None:
            raise KatacyError("out of memory")
        return rate


def key_of(changes):
    return changes["backend"], changes.get("nnMaxBatchSize"), changes["numSearchThreads"]


USUAL, LARGER, LEANER, CPU = ("cuda", 32, 2), ("cuda", 64, 2), ("cuda", 32, 1), ("cpu", None, 2)


@pytest.mark.parametrize(
    ("first", "later", "wanted", "is_too_busy"),
    [
        ({}, {}, USUAL, False),
        ({LARGER: 196}, {}, USUAL, False),
        ({LARGER: 196}, {LARGER: 120}, LARGER, False),
        ({LARGER: 196}, {LARGER: None}, USUAL, False),
        ({LARGER: 196}, {LARGER: [60, 200, 150]}, USUAL, True),
        ({CPU: 196}, {}, USUAL, False),
        ({CPU: 196}, {CPU: 196}, CPU, False),
        ({LEANER: 100}, {}, USUAL, False),
        ({LEANER: 100}, {LEANER: 98}, LEANER, False),
        ({("cuda", 16, 2): None}, {}, CPU, False),
        ({USUAL: None}, {}, ("cuda", 16, 2), False),
    ],
)
def test_genconfig_leaves_the_defaults_only_for_what_holds_up(
    monkeypatch, first, later, wanted, is_too_busy
):
    monkeypatch.setattr(trials, "usable_cores", lambda: 2)
    choice = trials.choose_setup(
        FakeSearches(first, later), [{"backend": "cuda"}, {"backend": "cpu"}], 20
    )
    assert (key_of(choice.trial.changes), bool(choice.too_busy)) == (wanted, is_too_busy)


@pytest.mark.parametrize("quiet_checks", [0, 1, 2, 3])
def test_genconfig_on_a_busy_machine_writes_the_defaults_and_claims_no_speed(
    monkeypatch, busy_after, model, tmp_path, capsys, quiet_checks
):
    rates = {("cpu", None, 1): 100}
    monkeypatch.setattr(trials, "usable_cores", lambda: 2)
    monkeypatch.setattr(genconfig, "TimedSearches", lambda *_: FakeSearches(rates, rates))
    monkeypatch.setattr(genconfig, "survey_devices", lambda: DeviceSurvey({}, ""))
    busy_after(quiet_checks)
    genconfig.run(["-model", str(model), "-output", str(path := tmp_path / "my.cfg"), "-yes"])
    assert TOO_BUSY in capsys.readouterr().out and "visits/s" not in path.read_text()
    assert load_settings([path])[0]["numSearchThreads"] == 2


def test_real_searches_give_a_timer(model):
    searches = trials.TimedSearches(model, load_settings([])[0])
    assert searches.timer({"backend": "cpu", "numSearchThreads": 1}, 8)() > 0
