"""Reads KataGo's config files and `-override-config` into Settings."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from katacy import configs as shipped_configs
from katacy.core.errors import KatacyError
from katacy.core.files import is_undecoded, read_lines
from katacy.core.settings import Settings, describe_unknown, find_setting, katago_keys
from katacy.core.settings.notices import expected_in_files, idle_notices, unread_by
from katacy.core.settings.schema import Mode

MAX_FILE_MB = 1
MAX_FILES = 100
"""Files that one config may include, at any depth."""
MAX_NOTICES = 20

_COMMAND_LINE = "-override-config"
_ASSIGNMENT = re.compile(r"([\w-]+)\s*=\s*(.*)")
_THREADS_DEVICE = re.compile(
    r"((?:cuda|opencl|onnx)?(?:device|gpu)touse)(?=.)(?:model0)?(?:thread(\d+))?", re.I
)
_MAX_DEVICES = 256
_INCLUDE = re.compile(r"@include[\s=]+([^\s=].*)", re.IGNORECASE)
_QUOTED = re.compile(r'"((?:\\["\\]|[^"\\]|\\(?!["\\]))*\\?)"\s*(?:#.*)?')
_OTHER_QUOTES = re.compile(r"['\u2018\u201c](.*?)['\u2019\u201d]\s*(?:#.*)?")


@dataclass(frozen=True)
class Entry:
    """One `key = value`. `place` names its file and line, or the command line, for messages."""

    key: str
    value: str
    place: str


def load_settings(
    paths: Iterable[Path] = (),
    overrides: Iterable[str] = (),
    checks: Mapping[str, Callable[[Any], object]] | None = None,
    *,
    mode: Mode | None = None,
    keywords: Mapping[str, object] | None = None,
    assumed: Mapping[str, object] | None = None,
) -> tuple[Settings, list[str]]:
    """Read config files and overrides. Return the settings, and notices for the user.

    Later values win, under whichever alias: first `paths`, then `overrides` (each `KEY=VALUE,...`),
    then `keywords`. The result's `given` is in that order. An unknown key earns a notice, except in
    `keywords`, where it raises KatacyError as a bad value does anywhere.

    `checks` maps a setting's name to a further check of its value, such as the parser of rules,
    which this package cannot import. With `mode`, the notices also name each setting that will have
    no effect in it. `assumed` holds that mode's own defaults.
    """
    entries = [entry for path in paths for entry in _file_entries(_found(path), (), [])]
    entries += [entry for text in overrides for entry in _override_entries(text)]
    chosen: dict[str, Entry] = {}
    unused: dict[str, Entry] = {}
    for entry in _with_device_lists(entries):
        if setting := find_setting(entry.key):
            chosen.pop(setting.name, None)
            chosen[setting.name] = entry
        elif entry.value and not katago_keys.is_needless(entry.key, entry.value):
            unused[entry.key.lower()] = entry
        else:
            unused.pop(entry.key.lower(), None)
    settings = Settings()
    for name, entry in chosen.items():
        try:
            if is_undecoded(entry.value) and entry.place != _COMMAND_LINE:
                raise KatacyError(f"{name} is in an unknown encoding: save the file as UTF-8")
            settings = settings.updated({name: entry.value})
            if checks and name in checks and settings.is_given(name):
                checks[name](settings[name])
        except KatacyError as fault:
            raise KatacyError(f"{entry.place}: {fault}") from None
    notices = [_notice(entry) for entry in list(unused.values())[:MAX_NOTICES]]
    if len(unused) > MAX_NOTICES:
        notices.append(f"Ignoring {len(unused) - MAX_NOTICES} more settings")
    from_files = [name for name, entry in chosen.items() if entry.place != _COMMAND_LINE]
    if mode:
        settings = settings.excusing(expected_in_files(mode, from_files))
    if keywords:
        settings = settings.updated(keywords)
        for name, check in (checks or {}).items():
            if settings.is_given(name):
                check(settings[name])
    if mode:
        notices += idle_notices(mode, settings.with_defaults(assumed or {}))
        settings = settings.excusing(unread_by(mode, settings))  # One notice is enough.
    return settings, notices


def _with_device_lists(entries: list[Entry]) -> list[Entry]:
    """Merge KataGo's keys for each server thread, such as `gpuToUseThread1`, into one list."""
    lists: dict[str, dict[str, str]] = {}
    merged = []
    for entry in entries:
        if found := _THREADS_DEVICE.fullmatch(entry.key):
            devices = lists.setdefault(found[1].lower(), {})
            if len(devices) < _MAX_DEVICES:
                devices[found[2] or "0"] = entry.value[:20]
            entry = Entry(found[1], " ".join(devices.values()), entry.place)
        merged.append(entry)
    return merged


def _notice(entry: Entry) -> str:
    if katago_keys.is_unsupported(entry.key):
        remedy = katago_keys.remedy(entry.key)
        return f"Ignoring {entry.key}, which katacy does not support, at {entry.place}{remedy}"
    return f"Ignoring {describe_unknown(entry.key)} at {entry.place}"


def _found(path: Path) -> Path:
    """Resolve a bare name such as `gtp` to the shipped config, unless a file has that name."""
    shipped = Path(shipped_configs.__file__).with_name(f"{path.stem or '_'}.cfg")
    is_bare = str(path) == path.stem and not os.path.isfile(path)
    return shipped if is_bare and os.path.isfile(shipped) else path


def _file_entries(path: Path, parents: tuple[Path, ...], read: list[Path]) -> Iterator[Entry]:
    """`parents` are the files that include this one, and `read` collects every file read."""
    lines = read_lines(path, "config file", MAX_FILE_MB)
    if path.resolve() in parents:
        raise KatacyError(f"{path} includes itself: remove that @include")
    if len(read) > MAX_FILES:
        raise KatacyError(f"{read[0]} includes more than {MAX_FILES} files: merge some")
    read.append(path)
    for number, line in enumerate(map(str.strip, lines), 1):
        place = f"{path}, line {number}"
        if not line or line.startswith("#"):
            continue
        if found := _INCLUDE.fullmatch(line):
            included = path.parent / _unquoted(found[1], place)
            try:
                yield from _file_entries(included, (*parents, path.resolve()), read)
            except KatacyError as fault:
                raise KatacyError(f"{fault} (included at {place})") from None
        elif found := _ASSIGNMENT.fullmatch(line):
            yield Entry(found[1], _unquoted(found[2], place), place)
        else:
            raise KatacyError(f"{place}: expected `key = value` or `@include FILE`: {line!r:.60}")


def _unquoted(text: str, place: str) -> str:
    """A value without its quotes and comment. A lone backslash stays, for Windows paths."""
    if found := _QUOTED.fullmatch(text):
        return re.sub(r'\\(["\\])', r"\1", found[1])
    if found := _OTHER_QUOTES.fullmatch(text):
        return found[1]
    if text.startswith('"'):
        raise KatacyError(f"{place}: a quoted value must end with its closing quote")
    return text.partition("#")[0].strip()


def _override_entries(text: str) -> Iterator[Entry]:
    # A comma inside braces belongs to rules written as JSON. Lists take spaces here.
    for pair in re.findall(r"(?:\{[^{}]*\}|[^,])+", text):
        if found := _ASSIGNMENT.fullmatch(pair.strip()):
            yield Entry(found[1], found[2], _COMMAND_LINE)
        elif pair.strip():
            raise KatacyError(f"-override-config takes KEY=VALUE,KEY=VALUE, not {pair!r:.60}")
