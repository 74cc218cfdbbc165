"""Runs a few chunks on a Ray worker, in the user's environment, and keeps their output."""

import faulthandler
import json
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from layerbid.errors import LayerbidError
from layerbid.execution.ray_session import USERS_ENVIRONMENT, set_variables
from layerbid.execution.run_folder import code_digest

# A guard makes the context in which each chunk runs. It is given a function to call with a
# description of what the chunk is busy with.
Guard = Callable[[Callable[[str], None]], AbstractContextManager[None]]
LONGEST_OUTPUT = 2**20
# After this many seconds a task starts no further chunk, so that finished work is soon stored.
TASK_SECONDS = 0.5


def unguarded(announce: Callable[[str], None]) -> AbstractContextManager[None]:
    return nullcontext()


class Traces(NamedTuple):
    """The files that hold a task's output and status, even after its worker has died.

    The main process can read them only if it is on the same machine.
    """

    output: Path
    status: Path


class Reply(NamedTuple):
    """What a task sends back. An error is returned, not raised, so Ray leaves its text alone."""

    answers: Sequence[str]
    """The results of the chunks that the task finished before its time ran out or one failed."""
    error: LayerbidError | None = None
    output: str = ""


def work_remotely(packed: bytes, chunks: Sequence[bytes], code: str, traces: Traces) -> Reply:
    """Run a task. Its work comes pickled, so that it is loaded in the user's environment."""
    if code != code_digest():
        problem = "a worker has another version of layerbid; install the same everywhere"
        return Reply([], LayerbidError(problem))
    set_variables(json.loads(os.environ.get(USERS_ENVIRONMENT, "{}")))

    def announce(text: str) -> None:
        with suppress(OSError):
            traces.status.write_text(text, encoding="utf-8", errors="replace")

    answers = []
    failure = None
    end = time.monotonic() + TASK_SECONDS
    with _output_file(traces.output) as file:
        with _redirected(file):
            try:
                work, guard = _unpacked(packed, traces.output.parent)
                for chunk in chunks:
                    with guard(announce):
                        answers.append(work(pickle.loads(chunk)).model_dump_json())
                    if time.monotonic() > end:
                        break
            except LayerbidError as error:
                failure = error
        return Reply(answers, failure, text_in(file))


@lru_cache(maxsize=1)
def _unpacked(packed: bytes, run: Path) -> Any:
    """Unpickle a stage's work once for all its chunks. `run` only keeps runs apart in the cache."""
    return pickle.loads(packed)


def text_in(file: IO[bytes]) -> str:
    """Return the file's text or, if it is very long, both its ends."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if size <= LONGEST_OUTPUT:
        return file.read().decode(errors="replace")
    start = file.read(LONGEST_OUTPUT // 2)
    file.seek(-LONGEST_OUTPUT // 2, os.SEEK_END)
    gap = f"\n[{size - LONGEST_OUTPUT:,} bytes of output are left out]\n".encode()
    return (start + gap + file.read()).decode(errors="replace")


def _output_file(path: Path) -> IO[Any]:
    try:
        return path.open("w+b")
    except OSError:
        return tempfile.TemporaryFile()


@contextmanager
def _redirected(file: IO[bytes]) -> Iterator[None]:
    """Send both output descriptors to the file, to keep what compiled code or a crash prints."""
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    for descriptor in saved:
        os.dup2(file.fileno(), descriptor)
    faulthandler.enable(2, all_threads=False)
    try:
        yield
    finally:
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)
