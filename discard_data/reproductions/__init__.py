"""One module per paper, each run through the same API that users have."""

from importlib import import_module
from pathlib import Path

from discard_data.arguments import explained
from discard_data.errors import InputError
from discard_data.files import PathLike, csv_text
from discard_data.outputs import new_folder, write_file
from discard_data.report import figures
from discard_data.reproductions.shared import Outcome, Run
from discard_data.text import choose_from

PAPERS = ("hyman2026", "shertzer2018", "benoit2015", "campbell2014")
_TAKE_DATA = ("hyman2026", "benoit2015")


@explained
def reproduce(
    paper: str,
    *,
    out: PathLike,
    data: PathLike | None = None,
    replicates: int | None = None,
    engine: str = "auto",
    seed: int = 1,
) -> Outcome:
    """Reproduce a paper into `out`: comparison.csv, report.html and the fits.

    Args:
        data: the folder of the authors' files. Without it they are downloaded.
        replicates: how many times each simulation study is repeated.

    >>> reproduce("campbell2014", out="snapper")  # doctest: +SKIP
    """
    if paper not in PAPERS:
        raise InputError(f'There is no reproduction "{paper}". {choose_from(paper, PAPERS)}')
    with new_folder(out, "comparison.csv") as folder, figures.styled():
        run = Run(folder, data, replicates, engine, seed)
        if data is not None and paper not in _TAKE_DATA:
            run.remarks.append(f"{paper} reads no files, so {data} was not used.")
        page = import_module(f"{__name__}.{paper}").reproduce(run)
        if not run.ok:
            page.blocks.insert(
                0, {"kind": "alert", "text": "A fit failed its checks. Do not use these numbers."}
            )
        page.write(folder / "report.html")
        write_file(folder / "comparison.csv", csv_text(run.comparison()))
    return Outcome(run.comparison(), run.ok, run.remarks, [Path(out) / "report.html"])
