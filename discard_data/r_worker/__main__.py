"""Serves the R package.

Each line on standard input names a file holding one call. The answer replaces that file's
content, and a line on standard output says that it is ready. Progress goes to standard error.
"""

import sys
from pathlib import Path

from discard_data.r_worker.calls import answer
from discard_data.remedies import speaking

READY = "discard-data: ready"


def serve() -> None:
    for line in sys.stdin:
        path = Path(line.rstrip("\r\n"))
        path.write_text(answer(path.read_bytes()), encoding="ascii")
        print(READY, flush=True)


if __name__ == "__main__":
    with speaking("r"):
        serve()
