"""What audits, training and reproduction share: running in a folder, and being read back."""

import hashlib
import platform
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import Field

from layerbid import __version__
from layerbid.execution.run_folder import CHUNKS, FORMAT, STUDY, RunFolder
from layerbid.execution.runner import Progress, Runner
from layerbid.experiments.settings import Settings
from layerbid.experiments.study import study_text
from layerbid.files.documents import Document, check_format, dump_json, parse_json, validate
from layerbid.files.text import located, read_text
from layerbid.mechanisms.registry import MechanismSpec

KINDS = ("audit", "train", "reproduce")
OUTPUTS = (
    *(f"{kind}.json" for kind in KINDS),
    *("report.html", "figures", "tables", "witnesses", "policies"),
)
LIBRARIES = ("numpy", "networkx", "numba", "highspy", "gymnasium", "ray")


class Results(Document):
    """Everything but `timings` and `versions` depends on the inputs and the seed alone."""

    format: int = FORMAT
    settings: dict[str, Any] = Field(default_factory=dict)
    timings: dict[str, float] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=dict)


Found = TypeVar("Found", bound=Results)


class Experiment(ABC, Generic[Found]):
    """Making one checks its input, so that a mistake is reported before any folder exists."""

    kind: ClassVar[str]
    settings: Settings
    digests: Sequence[str] = ()
    """Of the files that it reads."""
    specs: Sequence[MechanismSpec] = ()

    @abstractmethod
    def run(self, runner: Runner) -> Found: ...

    @contextmanager
    def run_in_folder(
        self,
        out: Path | None,
        workers: int | None = None,
        address: str | None = None,
        progress: Progress | None = None,
    ) -> Iterator[tuple[RunFolder, Found]]:
        """Run or resume, and keep hold of the folder while the caller adds its report."""
        chosen = self.settings.model_dump(mode="json", exclude={"base"}, exclude_defaults=True)
        users_code = [spec.source_digest() for spec in self.specs if not spec.built_in]
        identity = repr((self.kind, sorted(chosen.items()), [*self.digests, *users_code]))
        fingerprint = hashlib.sha256(identity.encode(errors="replace")).hexdigest()
        folder = RunFolder(out or Path("runs") / f"{self.kind}-{fingerprint[:8]}")
        runner = Runner(folder, workers, address, progress)
        with folder.claimed(self.kind, fingerprint, OUTPUTS):
            if not (folder.path / STUDY).exists():
                folder.write(STUDY, study_text(self.kind, self.settings))
            started = time.perf_counter()
            with runner:
                results = self.run(runner)
            results.settings = {"seed": self.settings.seed, **chosen}
            results.timings["seconds"] = round(time.perf_counter() - started, 1)
            results.versions = {"layerbid": __version__, "python": platform.python_version()}
            results.versions |= {name: version(name) for name in LIBRARIES}
            folder.write(f"{self.kind}.json", dump_json(results.model_dump(mode="json")))
            yield folder, results
            # A user's code may read files that we cannot watch, so a finished run is not reused.
            if users_code:
                shutil.rmtree(folder.path / CHUNKS, ignore_errors=True)


def read_results(file: Path, model: type[Found]) -> Found:
    with located(file):
        data = parse_json(read_text(file))
        check_format(data, FORMAT)
        return validate(model, data)
