"""Copies of a run's input files, so that its folder still works when it is moved or shared."""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from layerbid.experiments.settings import PATHS
from layerbid.markets.distributions import entries_of, file_of
from layerbid.mechanisms.plugins.markets import is_in_python

INPUTS = "inputs"
GIVEN_MARKET = "given-market.json"
# What follows a mechanism's file, and the names that are no file at all.
_MECHANISM = re.compile(r"(?P<file>.+?\.py)(?P<rest>:.*)")
_PACKAGED = ("example:", "topohub:")


def file_in(key: str, value: str) -> str | None:
    """Return the file that a setting names, if it names one."""
    if value.startswith(_PACKAGED):
        return None
    if key == "distribution":
        return file_of(value)
    if key != "mechanisms" and not (key == "market" and is_in_python(value)):
        return value
    if match := _MECHANISM.fullmatch(value):
        return match["file"]
    return value if value.endswith(".py") and key == "market" else None


def files_in(settings: Mapping[str, Any]) -> Iterator[str]:
    for key in PATHS:
        values = _as_text(key, settings.get(key) or [])
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, str) and (file := file_in(key, value)):
                yield file


def copy_of(file: str) -> str:
    """Return a file's place under `inputs`: its own path, unless that leads out of the folder."""
    path = PurePath(file)
    if not path.is_absolute() and ".." not in path.parts:
        return file
    folder = hashlib.sha256(str(path.parent).encode(errors="replace")).hexdigest()[:8]
    return f"elsewhere-{folder}/{path.name}"


def renamed(key: str, value: Any, rename: Callable[[str], str]) -> Any:
    """Return a setting with each of its files renamed."""
    value = _as_text(key, value)
    if isinstance(value, list | tuple):
        return [renamed(key, item, rename) for item in value]
    file = file_in(key, value) if isinstance(value, str) else None
    if not file:
        return value
    before, _, after = value.rpartition(file) if key == "distribution" else value.partition(file)
    return before + rename(file) + after


def to_copy(key: str, value: Any) -> Any:
    """Return a setting that names the copy in place of the file."""
    return renamed(key, value, copy_of)


def _as_text(key: str, value: Any) -> Any:
    """Write as a list the distributions that a study gives as a table by agent."""
    return entries_of(value) if key == "distribution" and isinstance(value, dict) else value


def with_inputs(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Point a study's settings at the run's copies if any of its own files is missing."""
    files = list(files_in(settings))
    lost = not all((settings["base"] / file).is_file() for file in files)
    if not (lost and all((folder / INPUTS / copy_of(file)).is_file() for file in files)):
        return settings
    copies = {key: to_copy(key, settings[key]) for key in PATHS if key in settings}
    return settings | copies | {"base": (folder / INPUTS).resolve()}
