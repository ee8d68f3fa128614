"""The rows of the settings schema for choosing a move, playing a game and human-style play."""

from katacy.core.settings.schema import Setting

# fmt: off
MOVE_CHOICE = (
    Setting(
        "useLcbForSelection", bool, True,
        help="Prefer the move whose utility has the best lower confidence bound (LCB) to the one "
             "with the most visits.",
    ),
    Setting(
        "lcbStdevs", float, 5.0, low=1, high=12,
        help="How many standard errors below a move's mean utility its lower confidence bound "
             "lies.",
    ),
    Setting(
        "minVisitPropForLCB", float, 0.15, low=0, high=1,
        help="A move can be preferred for its lower confidence bound only if it has this share of "
             "the most visited move's weight.",
    ),
    Setting(
        "chosenMoveTemperature", float, 0.1, low=0, high=5,
        help="The randomness of the move played. 0 always plays the best, and 1 draws in "
             "proportion to the moves' weights.",
    ),
    Setting(
        "chosenMoveTemperatureEarly", float, 0.5, low=0, high=5,
        help="The temperature at the first move, which fades to `chosenMoveTemperature` as the "
             "game goes on.",
    ),
    Setting(
        "chosenMoveTemperatureHalflife", float, 19.0, low=0.1, high=1e5,
        help="The moves in which an early temperature fades halfway to the late one on 19x19. "
             "Smaller boards take fewer.",
    ),
    Setting(
        "chosenMoveTemperatureOnlyBelowProb", float, 1.0, low=0, high=1,
        help="Apply the temperature only to moves with a probability below this. Likelier moves "
             "keep their relative odds.",
    ),
    Setting(
        "chosenMoveSubtract", float, 0.0, low=0, high=1e10,
        help="Subtract this from each move's weight before choosing, but no more than 1/64 of the "
             "best move's.",
    ),
    Setting(
        "chosenMovePrune", float, 1.0, low=0, high=1e10,
        help="Never play a move whose weight is below both this and 1/64 of the best move's.",
    ),
)

PLAY = (
    Setting(
        "allowResignation", bool, False,
        help="Resign lost games, as `resignThreshold` and the other resign settings define them.",
    ),
    Setting(
        "resignThreshold", float, -0.9, low=-1, high=0,
        help="Resign when the chance of a win minus that of a loss is below this. -0.9 is a win "
             "rate of 5%.",
    ),
    Setting(
        "resignConsecTurns", int, 3, low=1, high=100,
        help="Resign only after this many of our turns in a row below `resignThreshold`.",
    ),
    Setting(
        "resignMinScoreDifference", float, None, low=0, high=1000,
        help="Never resign when behind by fewer points than this.",
    ),
    Setting(
        "resignMinMovesPerBoardArea", float, 0.0, low=0, high=1,
        help="Never resign before the number of moves reaches this share of the board's points.",
    ),
    Setting(
        "conservativePass", bool, True,
        help="At the root, never assume that our pass ends the game, since the opponent may play "
             "on.",
    ),
    Setting(
        "fillDameBeforePass", bool, True,
        help="Under territory scoring, fill neutral points (dame) before passing, if that loses "
             "nothing.",
    ),
    Setting(
        "cleanupBeforePass", str, "auto", choices=("auto", "true", "false"),
        help="Capture dead stones before passing, where that costs no points. `auto` does so if "
             "the rules require it.",
    ),
    Setting(
        "friendlyPass", str, "auto", choices=("auto", "true", "false"),
        help="Under area scoring, answer a pass with a pass once the borders are settled, even "
             "with dead stones on the board. `auto` follows `friendlyPassOk`.",
    ),
    Setting(
        "dynamicPlayoutDoublingAdvantageCapPerOppLead", float, 0.045, low=0, high=0.5,
        startup_only=True,
        help="In a handicap game, `playoutDoublingAdvantage` adapts by itself, up to this much for "
             "each point of the weaker player's head start. 0 turns that off.",
    ),
    Setting(
        "antiMirror", bool, False,
        help="Counter an opponent who mirrors our moves.",
    ),
    Setting(
        "genmoveAntiMirror", bool, None,
        help="Replaces `antiMirror` when choosing a move to play. Unset, it follows `antiMirror` "
             "if you set that, and is otherwise true.",
    ),
    Setting(
        "delayMoveScale", float, 0.0, low=0, high=10000.0,
        help="Wait a random time before each move, to seem human. The mean is half this many "
             "seconds for an obvious move, and five times this for an unlikely one.",
    ),
    Setting(
        "delayMoveMax", float, 1e6, low=0, high=1e6,
        help="The most seconds that `delayMoveScale` may wait. A game's clock limits the wait too.",
    ),
)

HUMAN_SEARCH = (
    Setting(
        "humanSLProfile", str, None, blanks=("", "_", '""'),
        help="The kind of player that a human-style network imitates, such as `rank_5k`; see "
             "human.md.",
    ),
    Setting(
        "humanSLRootExploreProbWeightless", float, 0.0, low=0, high=1,
        help="The share of playouts that choose the root's move by the human policy. They evaluate "
             "that move, but do not count in the root's value.",
    ),
    Setting(
        "humanSLRootExploreProbWeightful", float, 0.0, low=0, high=1,
        help="The share of playouts that choose the root's move by the human policy, and count in "
             "the root's value as usual.",
    ),
    Setting(
        "humanSLPlaExploreProbWeightless", float, 0.0, low=0, high=1,
        help="The share of our moves below the root that a playout chooses by the human policy, "
             "without counting in the nodes above.",
    ),
    Setting(
        "humanSLPlaExploreProbWeightful", float, 0.0, low=0, high=1,
        help="The share of our moves below the root that a playout chooses by the human policy, "
             "counting in the nodes above as usual.",
    ),
    Setting(
        "humanSLOppExploreProbWeightless", float, 0.0, low=0, high=1,
        help="The share of the opponent's moves that a playout chooses by the human policy, "
             "without counting in the nodes above.",
    ),
    Setting(
        "humanSLOppExploreProbWeightful", float, 0.0, low=0, high=1,
        help="The share of the opponent's moves that a playout chooses by the human policy, "
             "counting as usual, so that the search expects human replies.",
    ),
    Setting(
        "humanSLCpuctExploration", float, 1.0, low=0, high=1000,
        help="Replaces `cpuctExploration` where a playout chooses by the human policy.",
    ),
    Setting(
        "humanSLCpuctPermanent", float, 0.0, low=0, high=1000,
        help="Extra exploration where a playout chooses by the human policy. It does not fade with "
             "visits, so likely human moves keep getting their share.",
    ),
)

HUMAN_CHOICE = (
    Setting(
        "humanSLChosenMoveProp", float, 0.0, low=0, high=1,
        help="The human policy's share in the choice of the move to play. 0 follows the search "
             "alone, and 1 the human policy alone.",
    ),
    Setting(
        "humanSLChosenMoveIgnorePass", bool, False,
        help="Let the search alone decide whether to pass, and the human policy only among the "
             "other moves.",
    ),
    Setting(
        "humanSLChosenMovePiklLambda", float, 1e9, low=0, high=1e9,
        help="Multiply each move's human prior by exp(-L / this), where L is the utility that it "
             "loses. Smaller values avoid more mistakes.",
    ),
)
# fmt: on

PLAY_SETTINGS: dict[str, tuple[Setting, ...]] = {
    "Choosing a move": MOVE_CHOICE,
    "Playing a game": PLAY,
    "Human-style play": HUMAN_SEARCH + HUMAN_CHOICE,
}
