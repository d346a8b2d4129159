"""R as a child process, for where rpy2 is absent or does not work. One child serves all calls."""

import atexit
import os
import subprocess
from collections.abc import Mapping, Sequence
from functools import cache
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from discard_data.engines.rbridge.answer import Answer
from discard_data.engines.rbridge.probe import no_window, probe
from discard_data.errors import FitError
from discard_data.resources import shipped

# One line with no double quote, and paths in the environment: Windows mangles anything else.
_PROGRAM = (
    "folder <- Sys.getenv('DISCARD_DATA_R_CODE'); source(file.path(folder, 'serve.R')); "
    "serve_python(folder, Sys.getenv('DISCARD_DATA_R_CALL'))"
)
_READY = b"discard-data: ready"


def _counts(counts: Sequence[int]) -> bytes:
    return np.array([len(counts), *counts], dtype="<i4").tobytes()


def _texts(texts: Sequence[str]) -> bytes:
    encoded = [text.encode() for text in texts]
    return _counts(list(map(len, encoded))) + b"".join(encoded)


def _value(value: object) -> tuple[str, bytes]:
    if isinstance(value, str | list):
        return "text", _texts([value] if isinstance(value, str) else value)
    array = np.atleast_1d(np.asarray(value, dtype="<f8"))
    kind = "flag" if isinstance(value, bool) else "numbers"
    return kind, _counts(array.shape) + array.tobytes(order="F")


def _read_counts(reply: BytesIO) -> np.ndarray:
    return np.frombuffer(reply.read(4 * int.from_bytes(reply.read(4), "little")), "<i4")


def _read_answer(reply: BytesIO) -> Answer:
    warnings, errors, names = (
        [reply.read(size).decode(errors="replace") for size in _read_counts(reply)]
        for _ in range(3)
    )
    numbers = [np.frombuffer(reply.read(8 * n), "<f8").astype(float) for n in _read_counts(reply)]
    return Answer(dict(zip(names, numbers)), warnings, errors)


class _Child:
    def __init__(self) -> None:
        self._scratch = TemporaryDirectory(ignore_cleanup_errors=True)
        self._path = Path(self._scratch.name) / "call"
        places = {"DISCARD_DATA_R_CODE": shipped("bridges/R"), "DISCARD_DATA_R_CALL": self._path}
        self.process = subprocess.Popen(
            [
                probe().rscript,
                "--no-init-file",
                "--default-packages=stats,utils,methods",
                "-e",
                _PROGRAM,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {name: place.as_posix() for name, place in places.items()},
            creationflags=no_window(),
        )
        atexit.register(self.stop)

    def stop(self) -> None:
        """R ends by itself at the end of its input, unless it is still at work."""
        try:
            self.process.communicate(timeout=1)
        except (subprocess.TimeoutExpired, OSError, ValueError):
            self.process.kill()
            self.process.wait()
        self._scratch.cleanup()

    def ask(self, request: bytes) -> Answer:
        assert self.process.stdin and self.process.stdout
        self._path.write_bytes(request)
        self.process.stdin.write(b"\n")
        self.process.stdin.flush()
        said = b""
        for line in self.process.stdout:
            if line.strip() == _READY:
                return _read_answer(BytesIO(self._path.read_bytes()))
            said += line
        reason = said.decode(errors="replace").strip()[-400:] or "it gave no reason"
        raise FitError(
            f"R ended early: {reason}. "
            "Check that it has memory to spare, and that its packages load."
        )


@cache
def _child_of(process_id: int) -> _Child:
    """By process, since a fork must not share its parent's."""
    return _Child()


def call(function: str, arguments: Mapping[str, object]) -> Answer:
    values = [_value(value) for value in arguments.values()]
    heading = map(_texts, ([function], list(arguments), [kind for kind, _ in values]))
    if _child_of(os.getpid()).process.poll() is not None:
        _child_of.cache_clear()
    child = _child_of(os.getpid())
    try:
        return child.ask(b"".join([*heading, *(content for _, content in values)]))
    except BaseException:  # after an interrupt, its answer would be taken for the next call's
        child.stop()
        raise
