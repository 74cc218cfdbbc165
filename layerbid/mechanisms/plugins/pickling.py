"""Sending a user's function or class, and the modules beside it, to a worker that lacks them."""

import dis
import inspect
import io
import pickle
import sysconfig
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from layerbid.mechanisms.plugins.source_file import Sources, provide, sources_of

INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


class _WithNeighbours(NamedTuple):
    folder: str
    sources: Sources
    code: bytes


def packed(target: Any, beside: Sequence[Any] = ()) -> bytes:
    """Pickle the target by name if its module is installed, and otherwise with its code.

    If the target is an object of ours that holds a user's functions, `beside` lists them.
    """
    import cloudpickle

    owned = beside or [target]
    modules = [inspect.getmodule(x.func if isinstance(x, partial) else x) for x in owned]
    module = next((x for x in modules if not _is_installed(x)), modules[0])
    name, file = getattr(module, "__name__", ""), getattr(module, "__file__", None)
    needed: set[str] = set()

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            needed.update(modules_named_by(item))
            return super().reducer_override(item)

    with ExitStack() as stack:
        for own in modules:
            is_users = getattr(own, "__file__", None) and not _is_installed(own)
            if own and is_users and own.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(own)
                stack.callback(cloudpickle.unregister_pickle_by_value, own)
        Pickler(code := io.BytesIO()).dump(target)
    # A notebook has no file, and imports from the folder in which it runs.
    folder = _import_root(name, Path(file).resolve()) if file else Path.cwd()
    # The module's own code is in the pickle. Its package is not, and relative imports need it.
    included = {"__main__"} if getattr(module, "__package__", "") else {"__main__", name}
    sources = () if _is_installed(module) else sources_of(sorted(needed - included), folder)
    if not sources:
        return code.getvalue()
    return pickle.dumps(_WithNeighbours(folder.as_posix(), sources, code.getvalue()))


def _is_installed(module: ModuleType | None) -> bool:
    name, file = getattr(module, "__name__", ""), getattr(module, "__file__", None) or ""
    return file.startswith(INSTALLED) or name.partition(".")[0] == "layerbid"


def unpacked(data: bytes) -> Any:
    found = pickle.loads(data)
    if not isinstance(found, _WithNeighbours):
        return found
    provide(Path(found.folder), found.sources)
    return pickle.loads(found.code)


def modules_named_by(item: object) -> list[str]:
    """Name the modules that loading this part of a pickle, or running it, may import."""
    if isinstance(item, ModuleType):
        return [item.__name__]
    if isinstance(item, CodeType):
        steps = list(dis.get_instructions(item))
        modules = [step.argval for step in steps if step.opname == "IMPORT_NAME"]
        members = [step.argval for step in steps if step.opname == "IMPORT_FROM"]
        return [*modules, *(f"{module}.{member}" for module in modules for member in members)]
    module = getattr(item, "__module__", None)
    return [module] if isinstance(module, str) else []


def _import_root(module: str, file: Path) -> Path:
    """Find the folder from which a module was imported: the one that holds its top package."""
    depth = module.count(".") + (file.name == "__init__.py")
    return file.parents[min(depth, len(file.parents) - 1)]
