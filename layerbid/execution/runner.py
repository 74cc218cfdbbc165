"""Runs chunks of work here or on Ray, stores each as it arrives, and hands them back in order.

A chunk's result depends on the chunk alone, and results are combined in the order of the chunks.
So neither the number of workers nor an interruption can change what a run finds.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self, TypeVar

from pydantic import BaseModel

from layerbid.errors import InputError, LayerbidError
from layerbid.execution.ray_pool import RayPool
from layerbid.execution.ray_session import KNOWN_RAY, UnknownRayError, ray_session
from layerbid.execution.run_folder import CHUNKS, RunFolder, code_digest
from layerbid.execution.worker import Guard, unguarded
from layerbid.files.notes import note

Chunk = TypeVar("Chunk")
Result = TypeVar("Result", bound=BaseModel)
# A progress callback gets the stage's name, the number of chunks finished, and the number in all.
Progress = Callable[[str, int, int], None]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner(ExitStack):
    """Runs the stages of an experiment, and is used in a `with` block.

    Ray is started when the first chunk needs it, and is stopped at the end of the block.
    """

    def __init__(
        self,
        folder: RunFolder | None = None,
        workers: int | None = 1,
        address: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        super().__init__()
        if workers is not None and workers < 1:
            raise InputError(f"--workers must be at least 1, not {workers}")
        self.folder = folder
        self.workers = workers
        self.address = address
        self.progress = progress or (lambda stage, done, total: None)
        self.guard: Guard = unguarded
        self.kept_files: dict[str, str | bytes] | None = None
        """If this is a dict, what is saved is put in it too."""
        self._held: dict[str, str] = {}

    def __enter__(self) -> Self:
        return super().__enter__()

    def save(self, name: str, content: str | bytes) -> None:
        if self.folder:
            self.folder.write(name, content)
        if self.kept_files is not None:
            self.kept_files[name] = content

    def map(
        self,
        stage: str,
        work: Callable[[Chunk], Result],
        chunks: Sequence[Chunk],
        model: type[Result],
    ) -> Iterator[Result]:
        """Yield `work(chunk)` for each chunk in order, reusing results that the folder holds."""
        folder = f"{CHUNKS}/{code_digest()}/{stage.lower().replace(' ', '-')}"
        names = [f"{folder}/{index:06}.json" for index in range(len(chunks))]
        missing = [index for index, name in enumerate(names) if self._load(name, model) is None]
        waiting = set(missing)
        arrivals = self._run(work, [(index, chunks[index]) for index in missing])
        if chunks:
            self.progress(stage, len(chunks) - len(waiting), len(chunks))
        for index, name in enumerate(names):
            while index in waiting:
                arrived, text = next(arrivals)
                if self.folder:
                    self.folder.write(names[arrived], text)
                else:
                    self._held[names[arrived]] = text
                waiting.remove(arrived)
                self.progress(stage, len(chunks) - len(waiting), len(chunks))
            result = self._load(name, model)
            if result is None:
                raise LayerbidError(f"{name} was stored but cannot be read back")
            yield result

    def _load(self, name: str, model: type[Result]) -> Result | None:
        """Read a stored chunk. One that is absent or damaged is simply worked out again."""
        with suppress(OSError, KeyError, ValueError):
            stored = (self.folder.path / name).read_bytes() if self.folder else self._held.pop(name)
            return model.model_validate_json(stored)
        return None

    def once(
        self, work: Callable[[Chunk], Result], chunks: Sequence[Chunk], model: type[Result]
    ) -> list[Result]:
        """Run chunks without storing their results, which suits timings and drawings."""
        arrivals = sorted(self._run(work, list(enumerate(chunks))))
        return [model.model_validate_json(text) for _, text in arrivals]

    @property
    def has_workers(self) -> bool:
        return vars(self).get("_pool") is not None

    @property
    def cores(self) -> int | None:
        """The number of workers, or None on a cluster, whose size may change."""
        return self.workers or (None if self.address else available_cores())

    def _run(
        self, work: Callable[[Chunk], BaseModel], chunks: list[tuple[int, Chunk]]
    ) -> Iterator[tuple[int, str]]:
        if self._wants_workers(len(chunks)) and self._pool:
            yield from self._pool.run(work, self.guard, chunks)
            return
        for index, chunk in chunks:
            with self.guard(lambda status: None):
                text = work(chunk).model_dump_json()
            yield index, text

    def _wants_workers(self, chunks: int) -> bool:
        """Tell whether to run this many chunks on Ray.

        By default a single chunk runs here, because starting Ray would only cost time. A guard
        changes that: it marks users' code, which is kept out of this process.
        """
        if self.address or self.workers or self.has_workers or self.guard is not unguarded:
            return bool(chunks and (self.workers != 1 or self.address))
        return chunks > 1

    @cached_property
    def _pool(self) -> RayPool | None:
        traces = Path(
            self.enter_context(TemporaryDirectory(prefix="layerbid-", ignore_cleanup_errors=True))
        )
        try:
            ray = self.enter_context(ray_session(self.cores, self.address))
        except UnknownRayError as error:
            note(None, f"{error}, so the run goes on in one process, without Ray. {KNOWN_RAY}")
            self.workers = 1
            return None
        return RayPool(ray, traces, self.workers, on_cluster=bool(self.address))
