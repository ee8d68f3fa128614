"""Writes the settings page: `python -m katacy.core.reference > docs/settings.md`."""

import sys
import textwrap

from katacy.core import katago_keys
from katacy.core.config import MAX_FILE_MB, MAX_FILES
from katacy.core.schema import NO_COUNT_LIMIT, NO_TIME_LIMIT, Setting, format_value
from katacy.core.settings import SECTIONS

_INTRODUCTION = f"""\
<!-- Generated: python -m katacy.core.reference > docs/settings.md -->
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
"""


def reference_page() -> str:
    lines = [_INTRODUCTION]
    for title, settings in SECTIONS.items():
        lines += [f"## {title}\n", "| Setting | Default | Values | Meaning |", "|---|---|---|---|"]
        lines += [*map(_row, settings), ""]
    lines += ["## KataGo's other keys\n", "These have no use here, and are skipped silently:\n"]
    lines += [_listed(katago_keys.NEEDLESS), "These are skipped with a notice:\n"]
    return "\n".join([*lines, _listed(katago_keys.UNSUPPORTED)])


def _row(setting: Setting) -> str:
    names = " or ".join(f"`{name}`" for name in (setting.name, *setting.aliases))
    default = "unset" if setting.default is None else f"`{format_value(setting.default)}`"
    if setting.default in (NO_COUNT_LIMIT, NO_TIME_LIMIT):
        default = "no limit"
    allowed = setting.allowed.replace(str(NO_COUNT_LIMIT), "2^50")
    return f"| {names}{' †' * setting.startup_only} | {default} | {allowed} | {setting.help} |"


def _listed(patterns: str) -> str:
    return textwrap.fill(", ".join(f"`{key}`" for key in patterns.split()), 100) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
