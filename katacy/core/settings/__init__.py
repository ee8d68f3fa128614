"""The schema of all settings, and `Settings`, an immutable choice of values for them.

Config files, `-override-config`, `kata-set-param`, `overrideSettings`, the Python API and
docs/settings.md all work from this schema. To add a setting:

1. Add a `Setting` row to the fitting section of engine_settings.py, search_settings.py,
   play_settings.py or training_settings.py. Write its help for someone who does not know it yet.
   The section also decides whether a change of it discards the search tree: see search/reuse.py.
2. Read it where it applies, as `settings["myName"]`. Playouts run without the GIL and cannot do
   that: for them, add a field of the same name to `SearchParams` in search/playout/params.pxd,
   which is filled by name. Then rebuild the extensions: until you do, the setting has no effect.
3. It is taken to have an effect in the same commands as the rest of its section. If that is not so,
   or it depends on a backend or another setting, say so in uses.py. Users are then told when they
   set it in vain.
4. Add a row to `TABLE` in tests/core/test_setting_effects.py, which shows that it has an effect.
5. Update the reference, record the setting as one that every later release keeps, and check:

       python -m katacy.core.settings.reference > docs/settings.md
       PYTHONPATH=. python tests/test_surface.py
       python -m pytest tests/core tests/test_surface.py
"""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from katacy.core.errors import KatacyError
from katacy.core.settings.engine_settings import ENGINE_SETTINGS
from katacy.core.settings.play_settings import PLAY_SETTINGS
from katacy.core.settings.schema import Setting, Value
from katacy.core.settings.search_settings import SEARCH_SETTINGS
from katacy.core.settings.training_settings import TRAINING_SETTINGS
from katacy.core.settings.uses import with_uses

_ROWS_BY_SECTION = ENGINE_SETTINGS | SEARCH_SETTINGS | PLAY_SETTINGS | TRAINING_SETTINGS
SECTIONS: dict[str, tuple[Setting, ...]] = {
    title: tuple(with_uses(title, row) for row in rows) for title, rows in _ROWS_BY_SECTION.items()
}
"""The settings under each heading of docs/settings.md."""
SCHEMA: dict[str, Setting] = {row.name: row for rows in SECTIONS.values() for row in rows}
"""Every setting, by its exact name."""
_DEFAULTS = {name: row.default for name, row in SCHEMA.items()}
_BY_SPELLING = {name.lower(): row for row in SCHEMA.values() for name in (row.name, *row.aliases)}


def find_setting(key: str) -> Setting | None:
    """The setting with this name or alias, in any letter case."""
    return _BY_SPELLING.get(key.lower())


def describe_unknown(key: str) -> str:
    """Say that `key` is no setting, and name the nearest one."""
    nearest = difflib.get_close_matches(key[:100].lower(), _BY_SPELLING, n=1)
    hint = f" (did you mean {_BY_SPELLING[nearest[0]].name}?)" if nearest else ""
    return f"unknown setting {key:.100}{hint}"


class Settings(Mapping[str, Any]):
    """A value for every setting, read by its name in the schema: `settings["maxVisits"]`.

    Values are given as text or Python values, under names or aliases. None or empty text puts
    a setting back to its default. An unknown name or a bad value raises KatacyError.
    """

    __slots__ = ("_defaults", "_given", "_values", "excused")

    def __init__(self, values: Mapping[str, object] | None = None) -> None:
        self._fill(_merged({}, values or {}), {}, frozenset())

    def updated(self, changes: Mapping[str, object]) -> "Settings":
        """A copy with `changes` applied."""
        excused = self.excused
        if excused:
            excused -= {row.name for row in map(find_setting, changes) if row}
        return self._of(_merged(self._given, changes), self._defaults, excused)

    def with_defaults(self, defaults: Mapping[str, object]) -> "Settings":
        """A copy with a mode's own defaults, which yield to every value that the user gives."""
        return self._of(self._given, _merged(self._defaults, defaults), self.excused)

    def excusing(self, names: Iterable[str]) -> "Settings":
        """A copy that adds `names` to `excused`.

        The user is not told that an excused setting has no effect. `updated` takes a setting off
        that list when it changes it.
        """
        return self._of(self._given, self._defaults, self.excused.union(names))

    def is_given(self, name: str) -> bool:
        """Whether the user chose this setting's value."""
        return SCHEMA[name].name in self._given

    @property
    def given(self) -> dict[str, Value]:
        """The values that the user chose."""
        return dict(self._given)

    @staticmethod
    def _of(
        given: dict[str, Value], defaults: dict[str, Value], excused: frozenset[str]
    ) -> "Settings":
        settings = Settings.__new__(Settings)
        settings._fill(given, defaults, excused)
        return settings

    def _fill(
        self, given: dict[str, Value], defaults: dict[str, Value], excused: frozenset[str]
    ) -> None:
        self._given = given
        self._defaults = defaults
        self.excused = excused
        self._values = _DEFAULTS | defaults | given

    def as_dict(self) -> dict[str, Any]:
        """Like `dict(settings)`, but fast enough to call for every search."""
        return self._values.copy()

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(SCHEMA)

    def __len__(self) -> int:
        return len(SCHEMA)

    def __repr__(self) -> str:
        return f"Settings({self._defaults | self._given!r})"


def root_values(settings: Settings) -> dict[str, float]:
    """The effective values of the root's settings whose defaults depend on other settings."""
    values = {
        "rootFpuReductionMax": 0 if settings["rootNoiseEnabled"] else 0.1,
        "rootFpuLossProp": settings["fpuLossProp"],
        "rootPolicyTemperatureEarly": settings["rootPolicyTemperature"],
    }
    values |= {name: settings[name] for name in values if settings[name] is not None}
    optimism = settings["rootPolicyOptimism"]
    if not settings.is_given("rootPolicyOptimism"):
        optimism = min(optimism, settings["policyOptimism"])
    return values | {"rootPolicyOptimism": optimism}


def _merged(values: dict[str, Value], changes: Mapping[str, object]) -> dict[str, Value]:
    """`values` with `changes` parsed and applied. A blank value removes its setting."""
    merged = dict(values)
    for key, given in changes.items():
        setting = find_setting(key)
        if setting is None:
            raise KatacyError(describe_unknown(key))
        if given is None or (isinstance(given, str) and given.strip() in setting.blanks):
            merged.pop(setting.name, None)
        else:
            merged[setting.name] = setting.parse(given)
    return merged


def default_board_size(settings: Settings) -> tuple[int, int]:
    """The width and height of the board until a controller sets others."""
    side = settings["defaultBoardSize"]
    return settings["defaultBoardXSize"] or side, settings["defaultBoardYSize"] or side
