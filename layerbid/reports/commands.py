"""The commands that a report suggests. Each runs as printed, in the folder where it was written."""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from layerbid.agents.repair.spec import NAME as REPAIRED_NAME
from layerbid.errors import InputError
from layerbid.execution.run_folder import STUDY
from layerbid.experiments.experiment import Results
from layerbid.experiments.inputs import GIVEN_MARKET, renamed
from layerbid.experiments.settings import PATHS, MarketSettings
from layerbid.experiments.study import read_study
from layerbid.experiments.witnesses.model import Witness
from layerbid.files.flags import flag_for
from layerbid.files.money import as_json
from layerbid.files.numbers import Number, show
from layerbid.markets.typed.market import Outline
from layerbid.mechanisms.names import known_mechanisms
from layerbid.reports.page import Block, Command

# The settings that say in which markets a run was, and so carry over to the next command.
CARRIED_OVER = [name for name in MarketSettings.model_fields if name not in ("base", "mechanisms")]


def has_a_name(mechanism: str) -> bool:
    """Say whether the command line can find this mechanism. A function from Python has no name."""
    if repaired := REPAIRED_NAME.fullmatch(mechanism):
        return has_a_name(repaired["rule"])
    return ":" in mechanism or mechanism in known_mechanisms()


def on_the_same_markets(command: str, mechanism: str, results: Results, folder: Path) -> str:
    """Write a command that examines this mechanism in the markets of a run."""
    settings = _from_here(results, folder)
    words = ["layerbid", command, "--mechanism", mechanism]
    for name in CARRIED_OVER:
        if name in results.settings and (name, settings[name]) != ("seed", 0):
            words += _as_flag(name, settings[name])
    return shlex.join(words)


def repair_command(witness: Witness, results: Results, folder: Path) -> str:
    """Write the command that repairs a mechanism or, if there can be none, the Python call."""
    mechanism, settings, cap = witness.mechanism, _from_here(results, folder), _needed_cap(witness)
    argument = f", cap={as_json(cap)!r}" if cap else ""
    if not has_a_name(mechanism):
        return f"layerbid.repair(mechanism{argument})"
    if settings.get("market") == GIVEN_MARKET or REPAIRED_NAME.fullmatch(mechanism):
        return f"layerbid.repair({mechanism!r}{argument})"
    moved = dict(zip(results.settings.get("mechanisms", ()), settings["mechanisms"], strict=False))
    command = on_the_same_markets("repair", moved.get(mechanism, mechanism), results, folder)
    return f"{command} --cap {show(cap)}" if cap else command


def _needed_cap(witness: Witness) -> Number | None:
    """Return the highest ask that was tried if the liar sells at them all, and so needs a cap."""
    market, curve = witness.market, witness.curve
    sellers = {market.agents[seller].name for seller in market.sellers}
    if curve and witness.members[0] in sellers and all(curve.layers):
        return curve.bids[-1]
    return None


def replaying(witness: Witness, file: Path) -> list[Block]:
    """Say how to check a witness again."""
    confirmed = "The lie shown here was confirmed in exact arithmetic."
    if isinstance(witness.market, Outline) and not witness.market.reference:
        return [
            f"{confirmed} To check it, put your market and your function in a file, and give "
            f"`layerbid replay` the witness {file}, with them as --market and --mechanism."
        ]
    if not has_a_name(witness.mechanism):
        return [
            f"{confirmed} To check it, put your function in a file, and give `layerbid replay` the "
            f"witness {file} and that function as --mechanism."
        ]
    return [f"{confirmed} To check it:", Command(shlex.join(["layerbid", "replay", str(file)]))]


def repeating(command: str, results: Results, folder: Path) -> Block:
    """Say how to repeat a run."""
    lacks_code = results.typed and results.settings.get("market") == GIVEN_MARKET
    if lacks_code or not all(map(has_a_name, results.settings.get("mechanisms", ()))):
        return f"This run was given a function from Python. Its settings are in {folder / STUDY}."
    again = folder.with_name(f"{folder.name}-again") if folder.name else Path("again")
    return Command(
        shlex.join(["layerbid", command, "--study", str(folder / STUDY), "--out", str(again)])
    )


def _from_here(results: Results, folder: Path) -> dict[str, Any]:
    """Return a run's settings, with each file named as it is found from the working folder."""
    settings = {"mechanisms": [], **results.settings}
    # Without a study there is no folder, and the files are where the caller said that they are.
    if folder == Path() or not (folder / STUDY).is_file():
        return settings
    with suppress(InputError):
        study = read_study(folder / STUDY)
        find = partial(_relative, study["base"])
        settings |= {key: renamed(key, study[key], find) for key in PATHS if key in study}
    return settings


def _relative(base: Path, file: str) -> str:
    if Path(file).is_absolute() or not (base / file).is_relative_to(Path.cwd()):
        return str(base / file)
    return os.path.relpath(base / file)


def _as_flag(name: str, value: Any) -> Iterator[str]:
    flag = flag_for(name)
    if value is True:
        yield flag
    elif name == "distribution":
        for entry in value:
            yield from (flag, entry)
    elif isinstance(value, list):
        # A comma may be a decimal mark.
        yield from (flag, ";".join(map(str, value)))
    else:
        yield from (flag, str(value))
