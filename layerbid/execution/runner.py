"""Runs chunks of work here or on Ray, stores each as it arrives, and hands them back in order.

A chunk's result depends on the chunk alone, and results are combined in the order of the chunks.
So neither the number of workers nor an interruption can change what a run finds.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any, Self, TypeVar

from pydantic import BaseModel

from layerbid.errors import InputError, LayerbidError
from layerbid.execution.ray_session import ray_session
from layerbid.execution.run_folder import CHUNKS, RunFolder, code_digest

Chunk = TypeVar("Chunk")
Result = TypeVar("Result", bound=BaseModel)
# Told the stage, the chunks finished and the chunks in all.
Progress = Callable[[str, int, int], None]
RETRIES = 3


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner(ExitStack):
    """Ray is started when the first unfinished chunk is met, and stopped on leaving."""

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
        self.folder, self.workers, self.address = folder, workers, address
        self.progress = progress or (lambda stage, done, total: None)
        self._held: dict[str, str] = {}

    def __enter__(self) -> Self:
        return super().__enter__()

    def save(self, name: str, content: str | bytes) -> None:
        if self.folder:
            self.folder.write(name, content)

    def map(
        self,
        stage: str,
        work: Callable[[Chunk], Result],
        chunks: Sequence[Chunk],
        model: type[Result],
    ) -> Iterator[Result]:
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
        """A stored chunk. One that is absent or damaged is simply worked out again."""
        with suppress(OSError, KeyError, ValueError):
            stored = (self.folder.path / name).read_bytes() if self.folder else self._held.pop(name)
            return model.model_validate_json(stored)
        return None

    def _run(
        self, work: Callable[[Chunk], BaseModel], chunks: list[tuple[int, Chunk]]
    ) -> Iterator[tuple[int, str]]:
        if self.workers == 1 and not self.address:
            return ((index, work(chunk).model_dump_json()) for index, chunk in chunks)
        return self._run_on_ray(work, deque(chunks))

    @cached_property
    def _ray(self) -> Any:
        return self.enter_context(ray_session(self.workers or available_cores(), self.address))

    def _run_on_ray(
        self, work: Callable[[Chunk], BaseModel], queue: deque[tuple[int, Chunk]]
    ) -> Iterator[tuple[int, str]]:
        """After an error, tasks are left to end: cancelling one as it finishes can abort Ray."""
        ray = self._ray
        task, shared_work = ray.remote(max_retries=RETRIES)(_work_remotely), ray.put(work)
        running: dict[Any, int] = {}
        try:
            while queue or running:
                cores = max(1, int(ray.cluster_resources().get("CPU", 1)))
                # Spare tasks keep workers busy, unless the user wants fewer than there are cores.
                window = self.workers if self.workers and self.workers < cores else 2 * cores
                while queue and len(running) < window:
                    index, chunk = queue.popleft()
                    running[task.remote(shared_work, chunk, code_digest())] = index
                [finished], _ = ray.wait(list(running))
                answer = ray.get(finished)
                if isinstance(answer, LayerbidError):
                    raise answer
                yield running.pop(finished), answer
        except ray.exceptions.WorkerCrashedError:
            raise LayerbidError(
                f"a worker died {RETRIES + 1} times on the same chunk. Finished work is kept; "
                "--workers 1 runs the rest in this process, where the cause can be seen"
            ) from None
        except ray.exceptions.RayError as error:
            cause = str(error).strip().splitlines()[-1]
            raise LayerbidError(f"Ray could not finish a chunk: {cause}") from None


def _work_remotely(
    work: Callable[[Chunk], BaseModel], chunk: Chunk, code: str
) -> str | LayerbidError:
    """Errors meant for the user come back as values, so that Ray does not wrap their text."""
    if code != code_digest():
        return LayerbidError(
            "a worker has another version of layerbid; install the same everywhere"
        )
    try:
        return work(chunk).model_dump_json()
    except LayerbidError as error:
        return error
