"""The command line: parsing and printing, and nothing else.

Commands import what they need as they run, or else --help and sql would take over twice as long.
"""

import os
import sys
import warnings
from contextlib import AbstractContextManager, nullcontext

from discard_data.cli import (  # noqa: F401
    analysing,
    assessing,
    correcting,
    data,
    exploring,
    exporting,
    fitting,
    public_record,
    removals,
    running,
    stock_synthesis,
    telemetry,
)
from discard_data.cli.examples import add_examples
from discard_data.cli.options import FAILED_CHECKS, app
from discard_data.errors import DiscardDataError, DiscardDataWarning, FailedChecksWarning
from discard_data.remedies import speaking
from discard_data.scratch import temporary_files_swept
from discard_data.text import printable

BAD_INPUT = 2
# These print an answer even from a fit that failed a check. An export refuses one.
_ANSWERS = ("predict", "dead-discards", "what-if", "contributions")
add_examples(app)


def _temporary_files() -> AbstractContextManager[None]:
    if sys.argv[1:2] != ["analyse"]:
        return nullcontext()
    return temporary_files_swept()


def main() -> None:
    shown: dict[str, object] = {}

    def show_once(message: object, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown[str(message)] = message
            print(f"warning: {printable(str(message))}", file=sys.stderr)

    warnings.showwarning = show_once
    warnings.simplefilter("always", DiscardDataWarning)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with speaking("shell"), _temporary_files():
            app(prog_name="discard-data")
    except SystemExit as end:
        has_failed = any(isinstance(one, FailedChecksWarning) for one in shown.values())
        if has_failed and not end.code and sys.argv[1] in _ANSWERS:
            sys.exit(FAILED_CHECKS)
        raise
    except DiscardDataError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
