"""The rows of the settings schema for self-play, the trainer and the loop.

Those for self-play have KataGo's names. A list's items are parted by commas or spaces.
"""

from dataclasses import replace

from katacy.core.settings.schema import Setting


def _real(name: str, default: float | None, low: float, high: float, help: str) -> Setting:
    return Setting(name, float, default, help, low=low, high=high, startup_only=True)


def _share(name: str, default: float, help: str) -> Setting:
    return _real(name, default, 0, 1, help)


def _whole(name: str, default: int | None, low: int, high: int, help: str) -> Setting:
    return Setting(name, int, default, help, low=low, high=high, startup_only=True)


def _flag(name: str, default: bool, help: str) -> Setting:
    return Setting(name, bool, default, help, startup_only=True)


def _text(name: str, default: str | None, help: str, choices: str = "") -> Setting:
    return Setting(name, str, default, help, choices=tuple(choices.split()), startup_only=True)


GAMES = (
    _text("bSizes", "9 13 19", "The board sides to draw from."),
    _text("bSizeRelProbs", None, "Their odds. Unset, equal."),
    _share("allowRectangleProb", 0.0, "The chance to draw the height apart from the width."),
    _text("koRules", "SIMPLE POSITIONAL SITUATIONAL", "The values of `koRule` to draw from."),
    _text("scoringRules", "AREA TERRITORY", "Those of `scoringRule`."),
    _text("taxRules", "NONE NONE SEKI SEKI ALL", "Those of `taxRule`."),
    _text("multiStoneSuicideLegals", "false true", "Those of `multiStoneSuicideLegal`."),
    _text("hasButtons", "false false true", "Those of `hasButton`, under area scoring."),
    _real("komiMean", 7.0, -400, 400, "The komi before its random part."),
    _flag("komiAuto", False, "Start instead from the komi that the network finds even."),
    _real("komiStdev", 1.0, 0, 400, "The deviation of that random part."),
    _share("komiBigStdevProb", 0.06, "The chance to use `komiBigStdev` instead."),
    _real("komiBigStdev", 12.0, 0, 400, "That larger deviation on 19x19; less on small boards."),
    _share("handicapProb", 0.0, "The chance that Black starts with extra stones, from 11x11 up."),
    _share("handicapCompensateKomiProb", 0.5, "The chance that komi then evens the game."),
    _flag("initGamesWithPolicy", True, "Open with moves drawn from the policy, giving no rows."),
    _share("policyInitAreaProp", 0.04, "Their mean number, as a share of the board's area."),
    _share("compensateAfterPolicyInitProb", 0.2, "The chance that komi then evens the game."),
    _whole("maxMovesPerGame", None, 1, 10**4, "Count the board here. Unset, 4 moves a point."),
)

SELFPLAY = (
    _whole("numGameThreads", None, 1, 4096, "Games at once. Unset, enough to fill the batches."),
    _share("cheapSearchProb", 0.75, "The share of moves with a short search and no noise."),
    _whole("cheapSearchVisits", 100, 2, 10**9, "Their visits. The others get `maxVisits`."),
    _share("cheapSearchTargetWeight", 0.0, "The rows that such a move gives, on average."),
    _flag("reduceVisits", True, "Search less once a game is decided."),
    _real("reduceVisitsThreshold", 0.9, 0, 0.999, "The chance of a win less a loss to begin at."),
    _whole("reduceVisitsThresholdLookback", 3, 1, 1000, "The moves running that it must hold."),
    _whole("reducedVisitsMin", 100, 2, 10**9, "The visits when the result is certain."),
    _share("reducedVisitsWeight", 0.1, "The rows that a move then gives, on average."),
    _share("policySurpriseDataWeight", 0.5, "The share of rows for moves that the policy missed."),
    _share("valueSurpriseDataWeight", 0.1, "The share for positions that it misjudged."),
    _share("estimateLeadProb", 0.05, "The share of rows that get a target for the lead."),
    _flag("useGumbel", False, "Search the root by sequential halving, with Gumbel noise."),
    _whole("gumbelMoves", 16, 2, 626, "The most moves that the halving starts with."),
    _real("gumbelValueScale", 0.2, 0, 100, "How far values outweigh the policy there."),
    _whole("dataBoardLen", None, 2, 25, "The side that rows are padded to. Unset, the largest."),
    _whole("maxRowsPerTrainFile", 10_000, 1, 10**5, "Begin a new file after this many rows."),
    _real("maxSecondsPerTrainFile", 300.0, 0, 10**6, "Or after this long."),
    _whole("rayWorkers", None, 1, 10**5, "Workers under `-ray`. Unset, one a GPU, or else a core."),
)

TRAINING = (
    _text("architecture", "b6c96", "The shape of a new network: see training.md."),
    _text("optimizer", "muon", "The rule for a step.", "muon adamw sgd"),
    _real("learningRate", None, 0, 1000, "Unset, the optimiser's usual; a tenth for a given net."),
    _real("weightDecay", None, 0, 1000, "Unset, the optimiser's usual."),
    _whole("batchSize", 256, 1, 65536, "Rows in a step, for each process."),
    _whole("warmupSamples", 50_000, 0, 10**12, "The learning rate rises over this many rows."),
    _share("cooldownProp", 0.0, "It falls to zero over this last share of `-samples`."),
    _whole("averageSamples", 200_000, 0, 10**12, "The span of the average that is exported."),
    _whole("samplesPerEpoch", 250_000, 1, 10**12, "Rows between checkpoints, exports and tests."),
    _whole("windowMinRows", 250_000, 1, 10**15, "Train on all rows up to this many."),
    _share("windowExpandPerRow", 0.4, "Beyond it, the window's first growth for each new row."),
    _real("windowExponent", 0.75, 0.1, 1, "The power of the rows by which it goes on growing."),
    _whole("shuffleMemoryMB", 1500, 1, 10**7, "Memory for the rows being shuffled."),
    _real("heldOutProp", 0.02, 0, 0.5, "The share of games kept for testing."),
    _share("teacherProp", 1.0, "The share of a `-teacher` in the targets."),
    _text("trainDevice", "auto", "Where to train.", "auto cpu cuda"),
    _text("trainPrecision", "auto", "`auto` is bf16 on GPUs that have it.", "auto fp32 bf16"),
    _whole("trainThreads", None, 1, 4096, "The trainer's CPU threads. Unset, the usable cores."),
    _whole("trainSeed", 0, 0, 2**31, "Seeds the first weights and the order of rows."),
)

LOOP = (
    _whole("rowsPerGeneration", 60_000, 1, 10**12, "New rows before each epoch."),
    replace(
        _whole("ratingGames", 100, 0, 10**6, "Games between each new network and the best one."),
        aliases=("numGamesPerGating",),
    ),
    _whole("ratingVisits", 100, 1, 10**9, "Visits a move in those games."),
    _flag("useGating", False, "Reject a network that scores under `gatingScore` in them."),
    _share("gatingScore", 0.5, "The score that passes the gate."),
)

TRAINING_SETTINGS: dict[str, tuple[Setting, ...]] = {
    "Self-play: the games": GAMES,
    "Self-play: searches and rows": SELFPLAY,
    "Training": TRAINING,
    "The loop": LOOP,
}
