"""A user's Python file, carried as text so that any worker on any machine can load it."""

import ast
import atexit
import hashlib
import shutil
import sys
import tempfile
import tokenize
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from layerbid.errors import InputError
from layerbid.mechanisms.plugins.exits import PLUGIN_MODULE, guard_exits
from layerbid.mechanisms.plugins.failures import describe_failure

# Modules imported for one plug-in, to be dropped before another brings its own of the same name.
_neighbours: set[str] = set()
# Each file's path within its folder, and its text.
Sources = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class PluginFile:
    path: str
    sources: Sources
    """The file's name and text, then those of the modules beside it that it imports."""

    @classmethod
    def read(cls, path: Path) -> "PluginFile":
        path = path.resolve()
        return cls(str(path), _with_imports([path], path.parent))

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.sources).encode()).hexdigest()[:16]

    def load(self) -> ModuleType:
        return _load(self)


def sources_of(modules: Iterable[str], folder: Path) -> Sources:
    """Read those of the modules that are in this folder, and all that they import from it."""
    return _with_imports([file for name in modules for file in _files_of(name, folder)], folder)


def module_at_hand(name: str) -> ModuleType | None:
    """Return a module that is loaded already, or that was provided beside a user's file."""
    if name.partition(".")[0] in _neighbours:
        # If it cannot be imported, the code that needs it will say so when it runs.
        with suppress(Exception, SystemExit):
            return import_module(name)
    return sys.modules.get(name)


def _with_imports(pending: list[Path], folder: Path) -> Sources:
    sources: dict[str, str] = {}
    while pending:
        file = pending.pop()
        name = file.relative_to(folder).as_posix()
        if name not in sources:
            sources[name], imported = _read_module(file)
            for module in imported:
                pending += _files_of(module, folder)
    return tuple(sources.items())


def _files_of(module: str, folder: Path) -> list[Path]:
    """List the files in this folder that importing a dotted name may run."""
    parts = module.split(".")
    if parts[0] in ("layerbid", "") or "*" in parts:
        return []
    if (folder / parts[0] / "__init__.py").is_file():
        return sorted((folder / parts[0]).rglob("*.py"))
    stems = (folder.joinpath(*parts[:depth]) for depth in range(1, len(parts) + 1))
    return [
        file for x in stems for file in (x.with_suffix(".py"), x / "__init__.py") if file.is_file()
    ]


def _read_module(file: Path) -> tuple[str, list[str]]:
    try:
        with tokenize.open(file) as opened:
            text = opened.read()
        tree = ast.parse(text, str(file))
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except SyntaxError as error:
        raise InputError(f"{file}: line {error.lineno or 1}: {error.msg}") from None
    except ValueError as error:
        raise InputError(f"{file}: not Python source: {error}") from None
    imported = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            imported += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return text, imported


@cache
def _load(file: PluginFile) -> ModuleType:
    (_, text), *others = file.sources
    if others:
        provide(Path(file.path).parent, tuple(others))
    module = ModuleType(PLUGIN_MODULE + file.digest)
    module.__file__ = file.path
    sys.modules[module.__name__] = module
    guard_exits()
    try:
        exec(compile(text, file.path, "exec"), module.__dict__)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise InputError(f"{file.path} could not be loaded: {describe_failure(error)}") from error
    return module


# A worker is handed the same function with every chunk, and must not import its modules each time.
@lru_cache(maxsize=1)
def provide(folder: Path, sources: Sources) -> None:
    """Make the neighbours importable: where they are, or else from copies of the carried text."""

    def is_here(name: str, text: str) -> bool:
        return (folder / name).is_file() and _read_module(folder / name)[0] == text

    if not all(is_here(*source) for source in sources):
        folder = Path(tempfile.mkdtemp(prefix="layerbid-plugin-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name, text in sources:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
    names = {name.partition("/")[0].removesuffix(".py") for name, _ in sources}
    for loaded in [name for name in sys.modules if name.partition(".")[0] in names & _neighbours]:
        del sys.modules[loaded]
    _neighbours.update(names - set(sys.modules))
    sys.path.insert(0, str(folder))
