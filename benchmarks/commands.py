"""Small jobs as whole commands, with their start-up."""

import compileall
import subprocess
import sys
from collections.abc import Iterator
from itertools import count

from benchmarks.measuring import HERE, SCRATCH, Result, timed
from discard_data.datasets.entries import FOLDER
from discard_data.reproductions import campbell2014

_TURNS = 5
_RMA = (
    "rows <- read.csv(commandArgs(TRUE)); print(metafor::rma(measure = 'PLO', "
    "xi = mortality * n, ni = n, mods = ~depth_m, data = rows))"
)


def _seconds(*words: object) -> float:
    command = list(map(str, words))
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]


def cases() -> Iterator[Result]:
    """Each is the best of alternating turns."""
    compileall.compile_dir(HERE.parent / "discard_data", quiet=1)  # as installing does
    ours, numbers = (sys.executable, "-m", "discard_data"), count()
    store, trips = campbell2014.snapper_store(SCRATCH / "small"), SCRATCH / "trips.csv"
    trips.write_text(
        "date,depth_m,count\n" + "".join(f"2024-06-{d:02},{d},2\n" for d in range(1, 31))
    )
    fit = [*ours, "fit", "meta", "--store", store.path, "--formula", "~ depth_m"]
    fit += ["--set", "study_level=false", "--out", SCRATCH / "small-fit"]
    rscript = ("Rscript", "-e", _RMA, FOLDER / "red_snapper.csv")
    turns = [
        (
            _seconds(*rscript),
            _seconds(*fit),
            _seconds(*fit, "--no-report"),
            _seconds(sys.executable, "-c", "import great_expectations"),
            _seconds(*ours, "import", "observer", trips, "--store", SCRATCH / f"s{next(numbers)}"),
        )
        for _ in range(_TURNS)
    ]
    in_r, with_report, without, library, importing = map(min, zip(*turns))
    yield Result("fit_meta_command", in_r, with_report, "s")
    yield Result("fit_meta_command_no_report", in_r, without, "s")
    yield Result("small_import_command", library, importing, "s")
