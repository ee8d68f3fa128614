"""A match's results, in words."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from katacy.play.match.journal import Record
from katacy.play.match.plan import Plan
from katacy.play.match.statistics import LLR_BOUND, elo_of, estimate, log_likelihood_ratio


def pair_scores(records: Sequence[Record], name: str, rival: str) -> list[float]:
    """`name`'s mean score in each opening that the two have played from both sides."""
    scores = defaultdict(list)
    for record in _between(records, name, rival):
        scores[record.opening].append(record.score(name))
    return [fmean(pair) for pair in scores.values() if len(pair) == 2]


def evidence(records: Sequence[Record], plan: Plan) -> float:
    """The sequential test's log-likelihood ratio, or 0 if there is no test."""
    if plan.sprt is None:
        return 0.0
    return log_likelihood_ratio(pair_scores(records, *plan.pairings()[0]), *plan.sprt)


def is_decided(records: Sequence[Record], plan: Plan) -> bool:
    return abs(evidence(records, plan)) >= LLR_BOUND


def describe_game(record: Record) -> str:
    text = f"{record.black} (B) vs {record.white} (W): {record.result} in {record.moves} moves"
    return f"{text}. {record.reason}" if record.reason else text


def describe_pairing(records: Sequence[Record], name: str, rival: str) -> str:
    scores = [record.score(name) for record in _between(records, name, rival)]
    text = f"{name} vs {rival}: +{scores.count(1)} -{scores.count(0)} ={scores.count(0.5)}"
    if pairs := pair_scores(records, name, rival):
        found = estimate(pairs)
        elo, low, high = map(elo_of, (found.score, found.low, found.high))
        text += f", score {found.score:.1%} [{found.low:.1%}, {found.high:.1%}]"
        text += f", Elo {elo:+.0f} [{low:+.0f}, {high:+.0f}]"
    return text


def summary(records: Sequence[Record], plan: Plan) -> str:
    lines = [f"After {len(records)} games, with 95% intervals over whole pairs:"]
    lines += [describe_pairing(records, *pairing) for pairing in plan.pairings()]
    lines += [_describe_player(records, entrant.name) for entrant in plan.entrants]
    if plan.sprt:
        ratio = evidence(records, plan)
        verdict = (
            f"accepts {plan.sprt[ratio > 0]:+g} Elo" if is_decided(records, plan) else "undecided"
        )
        lines.append(f"Sequential test: {verdict} (LLR {ratio:+.2f}, bounds ±{LLR_BOUND:.2f})")
    return "\n".join(lines)


def _describe_player(records: Sequence[Record], name: str) -> str:
    own = [record for record in records if name in (record.black, record.white)]
    moves, seconds = (sum(record.thinking[name][part] for record in own) for part in (0, 1))
    forfeits = sum(record.is_forfeit and record.winner != name for record in own)
    return f"{name}: {seconds / max(moves, 1):.3f} s a move, forfeited {forfeits}"


def _between(records: Sequence[Record], name: str, rival: str) -> list[Record]:
    return [record for record in records if {record.black, record.white} == {name, rival}]
