"""What experiments share: running in a folder, and being read back."""

import hashlib
import platform
import shutil
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from importlib.metadata import version
from pathlib import Path, PurePath
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import Field, field_validator

from layerbid import __version__
from layerbid.agents.search.lie import StoredMarket
from layerbid.execution.run_folder import CHUNKS, FORMAT, STUDY, RunFolder
from layerbid.execution.runner import Progress, Runner
from layerbid.experiments.inputs import GIVEN_MARKET, INPUTS, copy_of, file_in, files_in
from layerbid.experiments.population import Population, population_of
from layerbid.experiments.settings import MarketSettings, Settings
from layerbid.experiments.study import study_text
from layerbid.files.documents import GrownDocument, check_format, dump_json, parse_json, validate
from layerbid.files.text import located, read_text
from layerbid.markets.market_file import market_to_data
from layerbid.markets.typed.market import refuse_typed
from layerbid.mechanisms.names import BUILT_IN, built_in_name
from layerbid.mechanisms.plugins.watchdog import call_limit
from layerbid.mechanisms.registry import MechanismSpec, resolve

KINDS = ("audit", "prove", "repair", "train", "equilibrium", "reproduce")
OUTPUTS = (
    *(f"{kind}.json" for kind in KINDS),
    *("report.html", "figures", "tables", "witnesses", "originals", "policies", "repaired.py"),
)
LIBRARIES = ("numpy", "networkx", "numba", "highspy", "gymnasium", "ray", "z3-solver")
# A report cannot draw a market with more links and agents than this.
PICTURED_SIZE = 1_000
PICTURED_KINDS = ("train", "equilibrium")


class Results(GrownDocument):
    """Everything but `timings` and `versions` depends on the inputs and the seed alone."""

    format: int = FORMAT
    settings: dict[str, Any] = Field(default_factory=dict)
    timings: dict[str, float] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=dict)
    descriptions: dict[str, str] = Field(default_factory=dict)
    """The first line of the docstring of each user's mechanism."""
    has_network: bool = True
    first_market: StoredMarket | None = None
    """The first market of `train` or `equilibrium`, if it is small enough to draw."""
    typed: bool = False
    """Whether the market is one from `typed_market`."""

    later_keys = ("typed",)

    @field_validator("settings")
    @classmethod
    def _keep_numbers(cls, settings: dict[str, Any]) -> dict[str, Any]:
        # Decimals are read from JSON exactly, and would be written out again as text.
        return {key: float(x) if isinstance(x, Decimal) else x for key, x in settings.items()}

    def witnesses(self) -> Iterator[Any]:
        return iter(())


ResultsT = TypeVar("ResultsT", bound=Results)
Chosen = TypeVar("Chosen", bound=MarketSettings)


class Experiment(ABC, Generic[ResultsT]):
    """The work of one command. Making it checks the input, before any folder exists."""

    kind: ClassVar[str]
    settings: Settings
    digests: Sequence[str] = ()
    """The digests of the files that it reads."""
    specs: Sequence[MechanismSpec] = ()
    population: Population | None = None
    kept_files: dict[str, str | bytes] | None = None
    """Set this to a dict to have a run put its files there, for a folder that is written later."""

    @abstractmethod
    def run(self, runner: Runner) -> ResultsT: ...

    def guarded(self, runner: Runner) -> Runner:
        """Give the runner a time limit on users' code, and return it."""
        if isinstance(self.settings, MarketSettings) and self._users_code():
            runner.guard = partial(call_limit, self.settings.call_limit)
        return runner

    def run_unsaved(self, workers: int | None = 1, address: str | None = None) -> ResultsT:
        with Runner(None, workers, address) as runner:
            return self.run_on(runner)

    def run_on(self, runner: Runner) -> ResultsT:
        """Run, and add what is needed to repeat the run."""
        started = time.perf_counter()
        runner.kept_files = self.kept_files
        results = self.run(self.guarded(runner))
        results.settings = {"seed": self.settings.seed, **self._chosen()}
        results.timings["seconds"] = round(time.perf_counter() - started, 1)
        results.versions = {"layerbid": __version__, "python": platform.python_version()}
        results.versions |= {name: version(name) for name in LIBRARIES}
        results.descriptions = {spec.name: spec.description() for spec in self._users_code()}
        if self.population:
            market = self.population.first
            small = len(market.links) + len(market.agents) <= PICTURED_SIZE
            results.has_network, results.typed = market.has_network, self.population.is_typed
            results.first_market = market if small and self.kind in PICTURED_KINDS else None
        return results

    def _chosen(self) -> dict[str, Any]:
        # A longer time limit must not make it another run.
        left_out = {"base", "call_limit"}
        return self.settings.model_dump(mode="json", exclude=left_out, exclude_defaults=True)

    def _users_code(self) -> list[MechanismSpec]:
        return [spec for spec in self.specs if not spec.built_in]

    @contextmanager
    def claimed_folder(self, out: Path | None) -> Iterator[RunFolder]:
        """This run's folder, with its study and its inputs, held against other runs."""
        users_code = [spec.source_digest() for spec in self._users_code()]
        identity = repr((self.kind, sorted(self._chosen().items()), [*self.digests, *users_code]))
        fingerprint = hashlib.sha256(identity.encode(errors="replace")).hexdigest()
        folder = RunFolder(out or Path("runs") / f"{self.kind}-{fingerprint[:8]}")
        with folder.claimed(self.kind, fingerprint, OUTPUTS):
            if not (folder.path / STUDY).exists():
                for name, content in self._inputs().items():
                    if not (folder.path / INPUTS / name).exists():
                        folder.write(f"{INPUTS}/{name}", content)
                folder.write(STUDY, study_text(self.kind, self.settings, folder.path))
            yield folder

    def _inputs(self) -> dict[str, str | bytes]:
        files = {x: self.settings.base / x for x in files_in(self.settings.model_dump())}
        copies: dict[str, str | bytes] = {
            copy_of(x): path.read_bytes() for x, path in files.items() if path.is_file()
        }
        programs = [(spec.file, file_in("mechanisms", spec.name)) for spec in self.specs]
        if self.population and (market := getattr(self.settings, "market", None)):
            programs.append((self.population.file, file_in("market", market)))
        for program, file in programs:
            if program and file:
                beside = PurePath(copy_of(file)).parent
                copies |= {(beside / name).as_posix(): text for name, text in program.sources[1:]}
        if GIVEN_MARKET in files and self.population and self.population.only:
            copies[GIVEN_MARKET] = dump_json(market_to_data(self.population.only))
        return copies

    @contextmanager
    def run_in_folder(
        self,
        out: Path | None,
        workers: int | None = None,
        address: str | None = None,
        progress: Progress | None = None,
    ) -> Iterator[tuple[RunFolder, ResultsT, Runner]]:
        """Run or resume, and keep the folder and the workers while the caller adds its report."""
        runner = Runner(None, workers, address, progress)
        with self.claimed_folder(out) as folder, runner:
            runner.folder = folder
            results = self.run_on(runner)
            folder.write(f"{self.kind}.json", dump_json(results.model_dump(mode="json")))
            yield folder, results, runner
            # A user's code may read files that we cannot watch, so a finished run is not reused.
            if self._users_code():
                shutil.rmtree(folder.path / CHUNKS, ignore_errors=True)


class MarketExperiment(Experiment[ResultsT], Generic[Chosen, ResultsT]):
    """An experiment on some mechanisms in a population of markets."""

    settings: Chosen
    population: Population
    refuses_typed_as: ClassVar[str] = ""
    """What an error calls this experiment, if it cannot take a typed market."""

    def __init__(
        self,
        settings: Chosen,
        specs: Sequence[MechanismSpec] = (),
        population: Population | None = None,
    ) -> None:
        """`specs` and `population` take the place of those that the settings name."""
        self.settings, self.specs = settings, specs or chosen_mechanisms(settings)
        self.population = population or population_of(settings)
        self.digests = self.population.digests
        if self.refuses_typed_as:
            refuse_typed(self.population.only, self.refuses_typed_as)
        self._set_up()

    @abstractmethod
    def _set_up(self) -> None: ...


def chosen_mechanisms(settings: MarketSettings) -> list[MechanismSpec]:
    """Return the mechanisms that the settings name, or else all the built-in ones."""
    names = settings.mechanisms or map(built_in_name, BUILT_IN)
    return [resolve(name, settings.base) for name in dict.fromkeys(names)]


def read_results(file: Path, model: type[ResultsT]) -> ResultsT:
    with located(file):
        data = parse_json(read_text(file))
        check_format(data, FORMAT)
        return validate(model, data)
