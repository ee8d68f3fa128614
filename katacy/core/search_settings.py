"""The search's rows of the settings schema."""

from katacy.core.schema import NO_COUNT_LIMIT, NO_TIME_LIMIT, Setting

SEARCH_SETTINGS: dict[str, tuple[Setting, ...]] = {
    "Search limits": (
        Setting(
            "maxVisits",
            int,
            NO_COUNT_LIMIT,
            "Stop at this many visits, counting those kept from earlier searches.",
            low=1,
            high=NO_COUNT_LIMIT,
        ),
        Setting(
            "maxPlayouts",
            int,
            NO_COUNT_LIMIT,
            "Stop after this many new visits.",
            low=1,
            high=NO_COUNT_LIMIT,
        ),
        Setting(
            "maxTime",
            float,
            NO_TIME_LIMIT,
            "Stop after this many seconds.",
            low=0,
            high=NO_TIME_LIMIT,
        ),
        Setting(
            "numSearchThreads",
            int,
            0,
            "Threads in one search, at most the usable cores. 0 uses them all.",
            low=0,
            high=4096,
            aliases=("numSearchThreadsPerAnalysisThread",),
        ),
    ),
}
