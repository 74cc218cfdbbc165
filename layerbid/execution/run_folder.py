"""The folder that holds one run: its settings, its finished chunks and its results. Format 1."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from layerbid.errors import InputError, LayerbidError
from layerbid.files.documents import check_format, parse_json
from layerbid.files.text import located, read_text

FORMAT = 1
MANIFEST = "run.json"
STUDY = "study.toml"
CHUNKS = "chunks"


@cache
def code_digest() -> str:
    """Hash the code that computes results, so that chunks of two versions never mix."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        if path.relative_to(package).parts[0] not in ("cli", "reports"):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:12]


class RunFolder:
    """A run's folder, which one process at a time may hold, and whose files are written whole."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def write(self, name: str, content: str | bytes) -> None:
        """Replace a file in one step, so that a reader finds all of it or none."""
        target = self.path / name
        partial = target.with_name(f".{target.name}.partial")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise LayerbidError(
                f"{target}: cannot be written: {error.strerror}. Finished work is kept; once that "
                "is put right, the same command resumes"
            ) from None

    def result_file(self, kinds: Iterable[str]) -> tuple[str, Path]:
        """Return the kind of run that finished here, and the file with its results."""
        if not self.path.is_dir():
            raise InputError(f"{self.path}: no such folder")
        for kind in kinds:
            if (file := self.path / f"{kind}.json").exists():
                return kind, file
        if (self.path / MANIFEST).exists():
            raise InputError(f"{self.path}: the run is unfinished; repeat its command to resume it")
        raise InputError(f"{self.path}: not a run folder; it has no {MANIFEST} and no results")

    @contextmanager
    def claimed(self, kind: str, fingerprint: str, outputs: Iterable[str]) -> Iterator[None]:
        """Lock the folder for this run while the block lasts.

        The fingerprint stands for the run's settings and input files. The folder is refused if it
        holds a run with another fingerprint, or if it holds no run and already has one of
        `outputs`.
        """
        written = [*outputs, STUDY, CHUNKS]
        self._refuse_other_run(fingerprint, written)
        # The operating system drops the lock if the process is killed.
        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"{self.path}: another layerbid is running in this folder") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot hold a run: {error.strerror}") from None
        try:
            self._refuse_other_run(fingerprint, written)
            manifest = {"format": FORMAT, "kind": kind, "fingerprint": fingerprint}
            self.write(MANIFEST, json.dumps(manifest, indent=2) + "\n")
            yield
        finally:
            lock.release()

    def _refuse_other_run(self, fingerprint: str, written: list[str]) -> None:
        advice = "nothing was changed. Choose another --out, or move it away"
        manifest = self.path / MANIFEST
        if os.path.exists(manifest):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            with located(manifest):
                stored = parse_json(read_text(manifest))
                check_format(stored, FORMAT)
            if stored.get("fingerprint") != fingerprint:
                raise InputError(
                    f"{self.path} holds a different run (other settings or input files; see its "
                    f"{STUDY}); {advice}"
                )
            return
        for name in written:
            if os.path.lexists(self.path / name):
                raise InputError(f"{self.path} already has a {name} from something else; {advice}")
