"""A match's results, in words."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from katacy.play.match.config import MatchConfig
from katacy.play.match.journal import GameRecord
from katacy.play.match.statistics import LLR_BOUND, elo_of, estimate, log_likelihood_ratio


def pair_scores(records: Sequence[GameRecord], name: str, rival: str) -> list[float]:
    """`name`'s mean score in each opening that the two have played from both sides."""
    scores = defaultdict(list)
    for record in _between(records, name, rival):
        scores[record.opening].append(record.score(name))
    return [fmean(pair) for pair in scores.values() if len(pair) == 2]


def sequential_test_llr(records: Sequence[GameRecord], config: MatchConfig) -> float:
    """The sequential test's log-likelihood ratio, or 0 if there is no test."""
    if config.sprt is None:
        return 0.0
    return log_likelihood_ratio(pair_scores(records, *config.pairings()[0]), *config.sprt)


def is_decided(records: Sequence[GameRecord], config: MatchConfig) -> bool:
    return abs(sequential_test_llr(records, config)) >= LLR_BOUND


def describe_game(record: GameRecord) -> str:
    text = f"{record.black} (B) vs {record.white} (W): {record.result} in {record.moves} moves"
    return f"{text}. {record.reason}" if record.reason else text


def describe_pairing(records: Sequence[GameRecord], name: str, rival: str) -> str:
    scores = [record.score(name) for record in _between(records, name, rival)]
    text = f"{name} vs {rival}: +{scores.count(1)} -{scores.count(0)} ={scores.count(0.5)}"
    if pairs := pair_scores(records, name, rival):
        found = estimate(pairs)
        elo, low, high = map(elo_of, (found.score, found.low, found.high))
        text += f", score {found.score:.1%} [{found.low:.1%}, {found.high:.1%}]"
        text += f", Elo {elo:+.0f} [{low:+.0f}, {high:+.0f}]"
    return text


def summary(records: Sequence[GameRecord], config: MatchConfig) -> str:
    lines = [f"After {len(records)} games, with 95% intervals over whole pairs:"]
    lines += [describe_pairing(records, *pairing) for pairing in config.pairings()]
    lines += [_describe_player(records, name) for name in config.names]
    if config.sprt:
        ratio = sequential_test_llr(records, config)
        conclusion = "undecided"
        if is_decided(records, config):
            low_elo, high_elo = config.sprt
            conclusion = f"accepts {high_elo if ratio > 0 else low_elo:+g} Elo"
        lines.append(f"Sequential test: {conclusion} (LLR {ratio:+.2f}, bounds ±{LLR_BOUND:.2f})")
    return "\n".join(lines)


def _describe_player(records: Sequence[GameRecord], name: str) -> str:
    own = [record for record in records if name in (record.black, record.white)]
    moves, seconds = (sum(record.thinking[name][part] for record in own) for part in (0, 1))
    forfeits = sum(record.is_forfeit and record.winner != name for record in own)
    return f"{name}: {seconds / max(moves, 1):.3f} s a move, forfeited {forfeits}"


def _between(records: Sequence[GameRecord], name: str, rival: str) -> list[GameRecord]:
    return [record for record in records if {record.black, record.white} == {name, rival}]
