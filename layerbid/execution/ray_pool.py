"""Keeps Ray's workers supplied with chunks, and runs a chunk again if its worker dies."""

import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from layerbid.errors import LayerbidError
from layerbid.execution.run_folder import code_digest
from layerbid.execution.worker import Guard, Traces, text_in, work_remotely
from layerbid.files.notes import note

RETRIES = 3
# Each task costs Ray some milliseconds, so while many chunks wait, a task gets up to this many.
CHUNKS_IN_A_TASK = 16
# A cluster grows only for tasks that are waiting, so it is offered at least this many.
OFFERED_TO_A_CLUSTER = 1_024
# A worker's status that is older than this many seconds describes a call that has since returned.
FRESH_STATUS = 2
# A cluster on which no chunk finishes for this many seconds is asked whether it has a free CPU.
QUIET_SECONDS = 30
# Ray is given this long to count the CPUs of a node that has just started.
STARTING_SECONDS = 2


@dataclass
class RayPool:
    """Runs chunks on a Ray that is already started. Workers leave their output in `folder`."""

    ray: Any
    folder: Path
    workers: int | None
    on_cluster: bool

    def __post_init__(self) -> None:
        # Ray's own retries would go on for ever after an out-of-memory kill.
        self._task = self.ray.remote(max_retries=0)(work_remotely)
        self._numbers = count()
        deadline = time.monotonic() + STARTING_SECONDS
        while not self._has_free_cpu() and time.monotonic() < deadline:
            time.sleep(0.05)
        self._say_if_waiting("")

    def _has_free_cpu(self) -> bool:
        return bool(self.ray.available_resources().get("CPU", 0) >= 1)

    def _say_if_waiting(self, since: str) -> None:
        if not self._has_free_cpu():
            cpus = self.ray.cluster_resources().get("CPU", 0)
            note(
                None,
                f"waiting for the cluster: {since}it has no free CPUs, of {cpus:g} in all. The run "
                "goes on when one is free; Ctrl-C stops it and keeps what is finished",
            )

    def _next_finished(self, tasks: list[Any]) -> Any:
        timeout = QUIET_SECONDS if self.on_cluster else None
        while not (finished := self.ray.wait(tasks, timeout=timeout)[0]):
            self._say_if_waiting(f"no chunk has finished for {timeout} seconds, and ")
        return finished[0]

    def run(
        self, work: Callable[[Any], object], guard: Guard, chunks: list[tuple[int, Any]]
    ) -> Iterator[tuple[int, str]]:
        """Yield each chunk's index and result, in the order in which they finish.

        After an error, tasks are left to end, since cancelling one as it finishes can abort Ray.
        """
        ray = self.ray
        deaths = Counter[int]()
        queue = deque(index for index, _ in chunks)
        by_index = dict(chunks)
        pickled = cache(lambda index: self._pickled(by_index[index]))
        errors = ray.exceptions
        lost = (
            errors.WorkerCrashedError,
            errors.OutOfMemoryError,
            errors.NodeDiedError,
            errors.ObjectLostError,
        )
        shared = ray.put(self._pickled((work, guard)))
        running: dict[Any, tuple[list[int], Traces]] = {}
        window = 0
        measured = 0.0
        try:
            while queue or running:
                if time.monotonic() > measured + 1:
                    window, measured = self._window(), time.monotonic()
                while queue and len(running) < window:
                    size = min(CHUNKS_IN_A_TASK, len(queue) // (2 * window))
                    # A chunk that was lost goes alone, so that only the one at fault is blamed.
                    taken = [queue.popleft()]
                    while len(taken) < size and not (deaths[taken[0]] or deaths[queue[0]]):
                        taken.append(queue.popleft())
                    stem = self.folder / str(next(self._numbers))
                    traces = Traces(stem.with_suffix(".out"), stem.with_suffix(".status"))
                    task = self._task.remote(shared, [*map(pickled, taken)], code_digest(), traces)
                    running[task] = taken, traces
                finished = self._next_finished(list(running))
                taken, traces = running.pop(finished)
                try:
                    answers, failure, output = ray.get(finished)
                except lost as error:
                    deaths.update(taken)
                    if deaths[taken[0]] > RETRIES:
                        raise _death(traces, isinstance(error, errors.OutOfMemoryError)) from None
                    queue.extendleft(reversed(taken))
                    continue
                traces.output.unlink(missing_ok=True)
                sys.stderr.write(output)
                yield from zip(taken, answers, strict=False)
                if failure:
                    raise failure
                queue.extendleft(reversed(taken[len(answers) :]))
        except KeyboardInterrupt as interrupt:
            for _, traces in running.values():
                with suppress(OSError):
                    if time.time() < traces.status.stat().st_mtime + FRESH_STATUS:
                        interrupt.add_note(traces.status.read_text(encoding="utf-8"))
            raise
        except errors.RayError as error:
            cause = str(error).strip().splitlines()[-1]
            raise LayerbidError(f"Ray could not finish a chunk: {cause}") from None

    def _window(self) -> int:
        """Return how many tasks to keep submitted: more than the CPUs, unless `workers` caps it."""
        cores = int(self.ray.cluster_resources().get("CPU", 0))
        if self.workers and (self.on_cluster or self.workers < cores):
            return self.workers
        if self.on_cluster or not cores:
            return max(2 * cores, OFFERED_TO_A_CLUSTER)
        return 2 * cores

    def _pickled(self, item: object) -> bytes:
        try:
            return bytes(self.ray.cloudpickle.dumps(item))
        except Exception as error:
            raise LayerbidError(
                f"the mechanism cannot be sent to a worker: {error}; one worker runs it here"
            ) from None


def _death(traces: Traces, out_of_memory: bool) -> LayerbidError:
    """Print a dead worker's output, and make the error for the chunk on which it kept dying."""
    place = ""
    with suppress(OSError), traces.output.open("rb") as file:
        output = text_in(file)
        sys.stderr.write(output)
        _, crashed, stack = output.rpartition("Fatal Python error: ")
        lines = [line.strip() for line in stack.splitlines()]
        frames = [line for line in lines if line.startswith("File ")]
        place = f" ({lines[0]}: {frames[0]})" if crashed and frames else ""
    cause = "ran out of memory" if out_of_memory else "died"
    return LayerbidError(
        f"a worker {cause} {RETRIES + 1} times on the same chunk{place}. Finished work is kept; "
        "--workers 1 runs the rest in this process"
    )
