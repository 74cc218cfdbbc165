"""Modules that have moved since a release, and can still be imported by their old names.

Programs may import them so, and a pickle names the module that each of its classes was in.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

NEW_NAMES = {
    "layerbid.experiments.assertion": "layerbid.api.assertion",
    "layerbid.experiments.ray_session": "layerbid.execution.ray_session",
    "layerbid.mechanisms.weights": "layerbid.markets.weights",
    "layerbid.network.distributions": "layerbid.markets.distributions",
    "layerbid.network.generators": "layerbid.markets.generators",
    "layerbid.network.market": "layerbid.markets.market",
    "layerbid.network.market_file": "layerbid.markets.market_file",
    "layerbid.network.placement": "layerbid.markets.placement",
    "layerbid.network.plain": "layerbid.markets.plain",
    "layerbid.notebook": "layerbid.api",
    "layerbid.playing": "layerbid.api.playing",
}


class MovedModules:
    """An import hook that answers an old name with the module that has the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Take on the import of an old name, and leave any other to Python."""
        return ModuleSpec(name, self) if name in NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty module, which `exec_module` then replaces."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the real module under the old name, so that both names give the same classes."""
        sys.modules[module.__name__] = import_module(NEW_NAMES[module.__name__])


def keep_old_names() -> None:
    """Make the old names importable."""
    sys.meta_path.append(MovedModules())
