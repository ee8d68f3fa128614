"""The rows of the settings schema for self-play, the trainer and the loop.

Those for self-play have KataGo's names. A list's items are separated by commas or spaces.
"""

from katacy.core.settings.schema import Setting

# fmt: off
GAMES = (
    Setting(
        "bSizes", str, "9 13 19", startup_only=True,
        help="The list of board sides from which each game draws one.",
    ),
    Setting(
        "bSizeRelProbs", str, None, startup_only=True,
        help="The relative odds of the sides in `bSizes`, in the same order. Unset, they are "
             "equal.",
    ),
    Setting(
        "allowRectangleProb", float, 0.0, low=0, high=1, startup_only=True,
        help="The chance that a game draws its height separately from its width.",
    ),
    Setting(
        "koRules", str, "SIMPLE POSITIONAL SITUATIONAL", startup_only=True,
        help="The values of `koRule` from which each game draws one. Repeat a value to make it "
             "likelier.",
    ),
    Setting(
        "scoringRules", str, "AREA TERRITORY", startup_only=True,
        help="The values of `scoringRule` from which each game draws one.",
    ),
    Setting(
        "taxRules", str, "NONE NONE SEKI SEKI ALL", startup_only=True,
        help="The values of `taxRule` from which each game draws one.",
    ),
    Setting(
        "multiStoneSuicideLegals", str, "false true", startup_only=True,
        help="The values of `multiStoneSuicideLegal` from which each game draws one.",
    ),
    Setting(
        "hasButtons", str, "false false true", startup_only=True,
        help="The values of `hasButton` from which each game under area scoring draws one.",
    ),
    Setting(
        "komiMean", float, 7.0, low=-400, high=400, startup_only=True,
        help="The mean of the normal distribution from which each game draws its komi.",
    ),
    Setting(
        "komiAuto", bool, False, startup_only=True,
        help="Use the komi that the network finds even as the mean, instead of `komiMean`.",
    ),
    Setting(
        "komiStdev", float, 1.0, low=0, high=400, startup_only=True,
        help="The standard deviation of a game's komi, in points.",
    ),
    Setting(
        "komiBigStdevProb", float, 0.06, low=0, high=1, startup_only=True,
        help="The chance that a game draws its komi with `komiBigStdev` instead of `komiStdev`.",
    ),
    Setting(
        "komiBigStdev", float, 12.0, low=0, high=400, startup_only=True,
        help="A larger standard deviation of komi, for some games. It is for 19x19, and shrinks "
             "with the board's side.",
    ),
    Setting(
        "handicapProb", float, 0.0, low=0, high=1, startup_only=True,
        help="The chance that Black starts with handicap stones, on boards of 11x11 and up.",
    ),
    Setting(
        "handicapCompensateKomiProb", float, 0.5, low=0, high=1, startup_only=True,
        help="The chance that a handicap game's komi is adjusted to make the game even.",
    ),
    Setting(
        "initGamesWithPolicy", bool, True, startup_only=True,
        help="Vary the openings by starting with moves drawn from the policy, without search. They "
             "give no training rows.",
    ),
    Setting(
        "policyInitAreaProp", float, 0.04, low=0, high=1, startup_only=True,
        help="The mean number of opening moves drawn from the policy, as a share of the board's "
             "points.",
    ),
    Setting(
        "compensateAfterPolicyInitProb", float, 0.2, low=0, high=1, startup_only=True,
        help="The chance that komi is adjusted to make the game even after the opening moves drawn "
             "from the policy.",
    ),
    Setting(
        "maxMovesPerGame", int, None, low=1, high=10_000, startup_only=True,
        help="End a game after this many moves, and score the board as it stands. Unset, four "
             "times the board's points.",
    ),
)

SELFPLAY = (
    Setting(
        "numGameThreads", int, None, low=1, high=4096, startup_only=True,
        help="How many games are played at once. They need no threads. Unset, it is enough to "
             "fill the batches.",
    ),
    Setting(
        "cheapSearchProb", float, 0.75, low=0, high=1, startup_only=True,
        help="The share of moves that get a cheap search, with few visits and no noise, so that "
             "games finish sooner (playout cap randomization).",
    ),
    Setting(
        "cheapSearchVisits", int, 100, low=2, high=10**9, startup_only=True,
        help="The visits of a cheap search. A full search gets `maxVisits`.",
    ),
    Setting(
        "cheapSearchTargetWeight", float, 0.0, low=0, high=1, startup_only=True,
        help="The mean number of training rows from a move with a cheap search. A full search "
             "gives 1.",
    ),
    Setting(
        "reduceVisits", bool, True, startup_only=True,
        help="Give full searches fewer visits once a game is decided.",
    ),
    Setting(
        "reduceVisitsThreshold", float, 0.9, low=0, high=0.999, startup_only=True,
        help="Start to reduce visits when either player's chance of a win minus that of a loss is "
             "above this.",
    ),
    Setting(
        "reduceVisitsThresholdLookback", int, 3, low=1, high=1000, startup_only=True,
        help="Reduce visits only after this many moves in a row above `reduceVisitsThreshold`.",
    ),
    Setting(
        "reducedVisitsMin", int, 100, low=2, high=10**9, startup_only=True,
        help="The visits that `reduceVisits` leaves when the result is certain.",
    ),
    Setting(
        "reducedVisitsWeight", float, 0.1, low=0, high=1, startup_only=True,
        help="The mean number of training rows from a move when `reduceVisits` finds the result "
             "certain.",
    ),
    Setting(
        "policySurpriseDataWeight", float, 0.5, low=0, high=1, startup_only=True,
        help="The share of a game's training rows given to moves by how far the search disagreed "
             "with the network's policy.",
    ),
    Setting(
        "valueSurpriseDataWeight", float, 0.1, low=0, high=1, startup_only=True,
        help="The share of a game's training rows given to positions by how far later play "
             "disagreed with the network's value.",
    ),
    Setting(
        "estimateLeadProb", float, 0.05, low=0, high=1, startup_only=True,
        help="The share of rows that get a target for the lead. Each costs extra evaluations "
             "for the komi that makes the position even.",
    ),
    Setting(
        "useGumbel", bool, False, startup_only=True,
        help="Search the root by sequential halving with Gumbel noise instead of PUCT, which "
             "learns better from very few visits.",
    ),
    Setting(
        "gumbelMoves", int, 16, low=2, high=626, startup_only=True,
        help="Under `useGumbel`, the most candidate moves in the first round of halving.",
    ),
    Setting(
        "gumbelValueScale", float, 0.2, low=0, high=100, startup_only=True,
        help="Under `useGumbel`, how much the searched values count against the policy when moves "
             "are ranked.",
    ),
    Setting(
        "dataBoardLen", int, None, low=2, high=25, startup_only=True,
        help="The board side to which training rows are padded. Unset, the largest of `bSizes`, or "
             "19 in `makerows`.",
    ),
    Setting(
        "maxRowsPerTrainFile", int, 10_000, low=1, high=10**5, startup_only=True,
        help="Begin a new file of training rows after this many rows.",
    ),
    Setting(
        "maxSecondsPerTrainFile", float, 300.0, low=0, high=10**6, startup_only=True,
        help="Begin a new file of training rows after this many seconds, even if it is not full.",
    ),
    Setting(
        "rayWorkers", int, None, low=1, high=10**5, startup_only=True,
        help="The number of worker processes under `-ray`. Unset, one for each GPU, or without "
             "GPUs one for each core.",
    ),
)

TRAINING = (
    Setting(
        "architecture", str, "b6c96", startup_only=True,
        help="The shape of a new network, such as `b6c96` for 6 blocks of 96 channels; see "
             "training.md.",
    ),
    Setting(
        "optimizer", str, "muon", choices=("muon", "adamw", "sgd"), startup_only=True,
        help="The algorithm that updates the weights.",
    ),
    Setting(
        "learningRate", float, None, low=0, high=1000, startup_only=True,
        help="The learning rate. Unset, the optimiser's usual one, or a tenth of it when "
             "continuing from a given network.",
    ),
    Setting(
        "weightDecay", float, None, low=0, high=1000, startup_only=True,
        help="How strongly each step shrinks the weights towards zero. Unset, the optimiser's "
             "usual value.",
    ),
    Setting(
        "batchSize", int, 256, low=1, high=65536, startup_only=True,
        help="The training rows in one step, for each process.",
    ),
    Setting(
        "warmupSamples", int, 50_000, low=0, high=10**12, startup_only=True,
        help="Raise the learning rate gradually over this many rows at the start of training.",
    ),
    Setting(
        "cooldownProp", float, 0.0, low=0, high=1, startup_only=True,
        help="Lower the learning rate towards zero over this last share of `-samples`.",
    ),
    Setting(
        "averageSamples", int, 200_000, low=0, high=10**12, startup_only=True,
        help="The exported network is a moving average of the weights over about this many rows of "
             "training.",
    ),
    Setting(
        "samplesPerEpoch", int, 250_000, low=1, high=10**12, startup_only=True,
        help="The rows trained on in one epoch. Each epoch ends with a checkpoint, an exported "
             "network and a test.",
    ),
    Setting(
        "windowMinRows", int, 250_000, low=1, high=10**15, startup_only=True,
        help="Training draws from a window of the newest rows. The window holds all rows until "
             "there are this many.",
    ),
    Setting(
        "windowExpandPerRow", float, 0.4, low=0, high=1, startup_only=True,
        help="How many rows the window grows by for each new row, just after `windowMinRows` is "
             "reached.",
    ),
    Setting(
        "windowExponent", float, 0.75, low=0.1, high=1, startup_only=True,
        help="In the long run, the window grows as the total number of rows raised to this power.",
    ),
    Setting(
        "shuffleMemoryMB", int, 1500, low=1, high=10**7, startup_only=True,
        help="The megabytes for the rows being shuffled.",
    ),
    Setting(
        "heldOutProp", float, 0.02, low=0, high=0.5, startup_only=True,
        help="The share of games that are never trained on, and serve to test the network.",
    ),
    Setting(
        "teacherProp", float, 1.0, low=0, high=1, startup_only=True,
        help="With `-teacher`, the share of the loss that comes from the teacher's outputs instead "
             "of the rows' own targets.",
    ),
    Setting(
        "trainDevice", str, "auto", choices=("auto", "cpu", "cuda"), startup_only=True,
        help="The device to train on.",
    ),
    Setting(
        "trainPrecision", str, "auto", choices=("auto", "fp32", "bf16"), startup_only=True,
        help="The arithmetic of training. `auto` is bf16 on GPUs that have it, and otherwise fp32.",
    ),
    Setting(
        "trainThreads", int, None, low=1, high=4096, startup_only=True,
        help="The trainer's CPU threads. Unset, the usable cores.",
    ),
    Setting(
        "trainSeed", int, 0, low=0, high=2**31, startup_only=True,
        help="Seeds the initial weights and the order of the rows.",
    ),
)

LOOP = (
    Setting(
        "rowsPerGeneration", int, 60_000, low=1, high=10**12, startup_only=True,
        help="The new rows that self-play makes before each epoch of training.",
    ),
    Setting(
        "ratingGames", int, 100, low=0, high=10**6, aliases=("numGamesPerGating",),
        startup_only=True,
        help="The games that each new network plays against the best one so far. 0 skips them.",
    ),
    Setting(
        "ratingVisits", int, 100, low=1, high=10**9, startup_only=True,
        help="The visits for each move in the `ratingGames`.",
    ),
    Setting(
        "useGating", bool, False, startup_only=True,
        help="Reject a new network that scores below `gatingScore` in its `ratingGames`.",
    ),
    Setting(
        "gatingScore", float, 0.5, low=0, high=1, startup_only=True,
        help="The share of its `ratingGames` that a new network must win to be accepted. A draw "
             "counts half.",
    ),
)
# fmt: on

TRAINING_SETTINGS: dict[str, tuple[Setting, ...]] = {
    "Self-play: the games": GAMES,
    "Self-play: searches and rows": SELFPLAY,
    "Training": TRAINING,
    "The loop": LOOP,
}
