"""Saved policies: a NumPy archive of plain arrays with a JSON header. Format 1.

It holds a learner, or the mixed strategies of all the agents of one market.

Nothing in it is pickled, so loading a policy runs no code from the file.
"""

import io
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import NonNegativeInt

from layerbid import limits
from layerbid.agents.learning.base import Learner, LearnerSettings
from layerbid.agents.learning.imported import Imported, imported
from layerbid.agents.learning.registry import learner_named
from layerbid.envs.grid import Grid
from layerbid.envs.interface import Interface
from layerbid.envs.strategies import Listed, Strategies, listed_ticks
from layerbid.envs.typed.interface import TypedInterface
from layerbid.errors import InputError
from layerbid.files.documents import Document, check_format, parse_json, validate
from layerbid.files.money import Money, money
from layerbid.files.text import located

FORMAT = 1
LARGEST_CONTENT = 3 * 8 * limits.TABLE_CELLS


class OnSomeGrid(Document):
    format: int
    grid: Money = 1
    values: tuple[Money, ...] | None = None
    """The points of an uneven grid."""
    bids: tuple[Money, ...] | None = None


class Header(OnSomeGrid):
    learner: str
    interface: Interface
    steps: NonNegativeInt
    settings: LearnerSettings = LearnerSettings()


class TypedHeader(Header):
    interface: TypedInterface


class StrategiesHeader(OnSomeGrid):
    kind: Literal["strategies"] = "strategies"
    agents: tuple[str, ...]
    reach: tuple[NonNegativeInt, ...]


def policy_bytes(policy: Learner | Strategies) -> bytes:
    header: OnSomeGrid
    if isinstance(policy, Strategies):
        header = StrategiesHeader(
            format=FORMAT, agents=policy.agents, reach=policy.reach, grid=policy.grid
        )
        if policy.listed:
            header.values, header.bids = policy.listed.values, policy.listed.bids
        parameters = {"strategies": (policy.listed or policy).strategies}
    else:
        kind: Any = TypedHeader if isinstance(policy.interface, TypedInterface) else Header
        header = kind(
            format=FORMAT,
            learner=policy.name,
            interface=policy.interface,
            steps=policy.steps,
            grid=policy.grid.step,
            settings=LearnerSettings(**policy.settings),
        )
        header.values, header.bids = policy.grid.listed_amounts()
        parameters = policy.parameters
    # Without these keys, a policy on an even grid opens in earlier releases too.
    unused = {name for name in ("values", "bids") if getattr(header, name) is None}
    arrays: dict[str, Any] = {
        "header": np.array(header.model_dump_json(exclude=unused)),
        **parameters,
    }
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def save_policy(policy: Any, path: str | PathLike[str]) -> None:
    """Write a policy to a `.npz` file, which `load_policy` reads back.

    Args:
        policy: A learner, an equilibrium, or a Stable-Baselines3 model. A model must be PPO or A2C
            with the default `MlpPolicy`, trained on one of our environments. Its copy bids as
            `predict(deterministic=True)` does.
        path: The file to write. One that exists is replaced.

    Raises:
        InputError: The policy is of another kind, or is a model that cannot be copied.
        OSError: The file cannot be written.
    """
    if hasattr(policy, "predict") and hasattr(policy, "get_env"):
        policy = imported(policy)
    if not isinstance(policy, Learner | Strategies):
        raise InputError(
            f"only a learner, an equilibrium or a Stable-Baselines3 model can be saved, not "
            f"a {type(policy).__name__}: a policy file holds numbers and no code"
        )
    Path(path).write_bytes(policy_bytes(policy))


def load_policy(path: str | PathLike[str]) -> Learner | Strategies:
    """Read a saved policy, which can then play as `rivals` in an environment, or be scored.

    Args:
        path: A file that `save_policy` wrote, or one from a run's folder `policies`.

    Returns:
        A learner or an equilibrium. A learner bids when it is called with an observation, and can
        learn further unless it is a copy of a Stable-Baselines3 model. An equilibrium has
        `strategies`, the probabilities by agent, value and bid.

    Raises:
        InputError: The file cannot be read, or is not a sound policy file.
    """
    with located(path):
        arrays = _read_arrays(Path(path))
        data = parse_json(str(arrays.pop("header")))
        check_format(data, FORMAT)
        if "kind" in data:
            seats = validate(StrategiesHeader, data)
            table = arrays.get("strategies", np.empty(0))
            if seats.values is None and seats.bids is None:
                return Strategies(table, seats.agents, seats.reach, grid=seats.grid)
            listed = Listed(table, seats.values or (), seats.bids or ())
            return Strategies.of_listed(listed, seats.agents, seats.reach, seats.grid)
        header = _checked_header(data)
        interface = header.interface
        kind = Imported if header.learner == Imported.name else learner_named(header.learner)
        policy = kind(interface, _grid_of(header), **header.settings.model_dump(exclude_none=True))
        for name, blank in policy.parameters.items():
            array = arrays.get(name, np.empty(0))
            if (
                array.shape != blank.shape
                or array.dtype.kind != "f"
                or not np.isfinite(array).all()
            ):
                raise InputError(f"{name}: expected finite numbers of shape {blank.shape}")
            policy.parameters[name] = array.astype(np.float64)
        policy.steps = header.steps
        return policy


def _checked_header(data: dict[str, Any]) -> Header:
    if isinstance(data.get("interface"), dict) and "radices" in data["interface"]:
        typed = validate(TypedHeader, data)
        typed.interface.check()
        return typed
    header = validate(Header, data)
    interface = header.interface
    if (
        min(interface.max_bid, interface.max_value, interface.extra_weight) < 0
        or not money(interface.tick)
        or not 1 <= interface.layers <= limits.LAYERS
        or not 0 <= interface.rivals_seen < limits.AGENTS
        or not 0 <= interface.last_bids_seen < limits.AGENTS
    ):
        raise InputError(f"interface: {interface} describes no environment")
    return header


def _grid_of(header: Header) -> Grid:
    grid = header.interface.grid(header.grid)
    if header.values is None and header.bids is None:
        return grid
    if not header.values or not header.bids:
        raise InputError("an uneven grid needs both values and bids")
    return grid.listing(*(listed_ticks(own, grid.tick) for own in (header.values, header.bids)))


def _read_arrays(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.check(size, LARGEST_CONTENT, "bytes in a policy")
        with np.load(path, allow_pickle=False) as stored:
            return {name: np.asarray(stored[name]) for name in {"header", *stored.files}}
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, MemoryError) as error:
        raise InputError(f"not a layerbid policy file: {error}") from None
