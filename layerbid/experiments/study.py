"""Study files: an experiment's settings in TOML. Format 1."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from layerbid import limits
from layerbid.errors import InputError
from layerbid.experiments.inputs import renamed, with_inputs
from layerbid.experiments.settings import PATHS, Settings
from layerbid.files.documents import check_format, validate
from layerbid.files.packing import read_bytes
from layerbid.files.text import decode, is_utf8, located

FORMAT = 1
Kind = TypeVar("Kind", bound=Settings)


def read_study(
    path: Path, command: str | None = None, encoding: str | None = None
) -> dict[str, Any]:
    """Read the file's settings, and make their `base` absolute."""
    with located(path):
        content = read_bytes(path)
        # The encoding may be meant for the other files alone, so UTF-8 comes first.
        text = decode(content, path, None if is_utf8(content) else encoding)
        try:
            data = tomllib.loads(text, parse_float=Decimal)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        except RecursionError:
            raise InputError(f"nesting is past the limit of {limits.NESTING} levels") from None
        check_format({"format": data.pop("format", FORMAT)}, FORMAT)
        meant = data.pop("command", command)
        if command and meant != command:
            raise InputError(f"command: this study is for `layerbid {meant}`, not {command}")
        settings = {key.replace("-", "_"): value for key, value in data.items()}
        settings["base"] = (path.parent / str(settings.get("base", ""))).resolve()
        return with_inputs(settings, path.parent)


def load_settings(
    model: type[Kind], command: str, study: Path | None, flags: Mapping[str, Any]
) -> Kind:
    """Combine a study's settings with the flags that were given, which override them."""
    given = {key: value for key, value in flags.items() if value not in (None, [], ())}
    if study is None:
        return validate(model, given)
    stored = read_study(study, command, given.get("encoding"))
    with located(study):
        validate(model, stored)
    if stored["base"] != Path.cwd():
        given |= {key: renamed(key, given[key], _from_here) for key in PATHS if key in given}
    return validate(model, stored | given)


def _from_here(file: str) -> str:
    """Make a flag's path absolute, since it starts at the working folder and not the study's."""
    return str(Path.cwd() / file) if Path(file).is_file() else file


def study_text(command: str, settings: Settings, folder: Path) -> str:
    """Write a study whose `base` is relative to its folder, so that both can be moved together."""
    stored = settings.model_dump(mode="json", exclude_none=True)
    # On Windows there is no relative path to another drive.
    with suppress(ValueError):
        stored["base"] = Path(os.path.relpath(settings.base.resolve(), folder.resolve())).as_posix()
    return tomli_w.dumps({"format": FORMAT, "command": command, **stored})
