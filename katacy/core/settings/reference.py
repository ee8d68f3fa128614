"""Writes the settings page: `python -m katacy.core.settings.reference > docs/settings.md`."""

import sys
import textwrap

from katacy.core.settings import SECTIONS, katago_keys
from katacy.core.settings.config import MAX_FILE_MB, MAX_FILES
from katacy.core.settings.schema import NO_COUNT_LIMIT, NO_TIME_LIMIT, Mode, Setting, format_value
from katacy.core.settings.uses import ANALYZING, MEASURING, PLAYING, SEARCHING, SELF_PLAYING

_GROUPS = {
    "all": ~Mode(0),
    "searching": SEARCHING,
    "playing": PLAYING,
    "analysing": ANALYZING,
    "self-playing": SELF_PLAYING,
    "measuring": MEASURING,
}


def _names(modes: Mode) -> list[str]:
    return ["Python" if one is Mode.PYTHON else f"`{str(one.name).lower()}`" for one in modes]


_GROUP_ROWS = "\n".join(f"| {name} | {', '.join(_names(one))} |" for name, one in _GROUPS.items())
_INTRODUCTION = f"""\
<!-- Generated: python -m katacy.core.settings.reference > docs/settings.md -->
# Settings

Settings have KataGo's names and config format. Each has a default, so any config works, or none.

```sh
katacy gtp -config gtp -config mine.cfg -override-config maxTime=2,rules=aga
```

- A file holds `key = value` lines and `# comments`. Quote a value that contains `#`.
- A bare name, such as `gtp`, means that file of `configs/`.
- `@include FILE` reads another file in place, relative to the one that names it.
- The last value wins, and `-override-config` comes last. An empty value restores the default.
- Keys and words may be in any letter case. Files may be UTF-8, UTF-16 or UTF-32, with any line
  ends. Other encodings are fine in comments, but a value that depends on one is refused.
- A bad value is fatal, and names the file, line and allowed values. An unknown key is reported.
- A file may have up to {MAX_FILE_MB} MB, and includes may reach {MAX_FILES} files.
- `kata-set-param` changes a running engine's settings, except those marked †.

## Settings without effect

A setting has its effect, or a notice names it: on stderr, as a `warning` for `overrideSettings`,
or as a `UserWarning` in Python. There is a notice when

- the mode is not among those that read it, which the tables give;
- it needs what is absent: a backend, a human-style network, `-ray`, `-teacher`, or an output that
  an old network lacks;
- it is a detail of a feature that was never turned on, as `resignThreshold` is.

These earn none:

- a default of `false`, `0` or `auto`, written out;
- a `gtp` or `analysis` config given to a mode that measures;
- in `analysis`, `rules` and `ponderingEnabled` from a config that has both, as `genconfig`'s does;
- in a config for both self-play and training, the settings of the run's other stages;
- a value that asks for what the mode does anyway, as `numSearchThreads = 1` in self-play;
- in a file: `nnMaxBatchSize`, `numAnalysisThreads`, `architecture` and
  `analysisIgnorePreRootHistory`, which example configs set for whoever can use them.

Under `-ray`, the first worker to answer speaks for the network and the backend.

A flag such as `-rules` or `-visits` wins over the setting that means the same. In self-play,
`rules` and its parts fix the lists that games are drawn from, and the komi stays `komiMean`.
In `review` and `play -load`, a record's own rules win over a config file's, with a notice.

| Group | Modes |
|---|---|
{_GROUP_ROWS}
"""


def reference_page() -> str:
    """The whole of docs/settings.md."""
    lines = [_INTRODUCTION]
    for title, settings in SECTIONS.items():
        lines += [f"## {title}\n", "| Setting | Default | Values | Read by | Meaning |"]
        lines.append("|---|---|---|---|---|")
        lines += [*map(_row, settings), ""]
    lines += ["## KataGo's other keys\n", "These have no use here, and are skipped silently:\n"]
    lines += [_listed(katago_keys.NEEDLESS), "These are skipped with a notice:\n"]
    lines += [_listed(katago_keys.UNSUPPORTED), "| So are | Instead |", "|---|---|"]
    for keys, remedy in katago_keys.REMEDIES.items():
        lines.append(f"| {', '.join(f'`{key}`' for key in keys.split())} | {remedy} |")
    for value, keys in katago_keys.AS_HERE.items():
        lines += [f"\nSet to `{value}`, these ask for what katacy does, and earn no notice:\n"]
        lines.append(_listed(keys).rstrip())
    return "\n".join(lines) + "\n"


def _readers(modes: Mode) -> str:
    """Describe a set of modes briefly, using the names of groups where they fit."""
    words = []
    for name, group in _GROUPS.items():
        if len(group & ~modes) == 1 and len(group) > 3 and modes in group:
            return f"{name} but {_names(group & ~modes)[0]}"
        if group in modes:
            words.append(name)
            modes &= ~group
    return ", ".join(words + _names(modes))


def _row(setting: Setting) -> str:
    names = " or ".join(f"`{name}`" for name in (setting.name, *setting.aliases))
    default = "unset" if setting.default is None else f"`{format_value(setting.default)}`"
    if setting.default in (NO_COUNT_LIMIT, NO_TIME_LIMIT):
        default = "no limit"
    allowed = setting.allowed.replace(str(NO_COUNT_LIMIT), "2^50")
    names += " †" if setting.startup_only else ""
    return f"| {names} | {default} | {allowed} | {_readers(setting.modes)} | {setting.help} |"


def _listed(patterns: str) -> str:
    return textwrap.fill(", ".join(f"`{key}`" for key in patterns.split()), 100) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
