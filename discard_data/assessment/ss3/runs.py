"""Sensitivity runs: a whole folder for each, and the program run in it."""

import json
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from discard_data.assessment.ss3 import companion_files
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.editing import Editor
from discard_data.draws import evenly
from discard_data.engines.executor import Executor
from discard_data.errors import FitError, InputError, SetupError
from discard_data.files import PathLike
from discard_data.ingest.ss3.report import inputs_folder, report_in
from discard_data.outputs import new_folder
from discard_data.remedies import Option
from discard_data.text import listed

BASE, MARKER, _LOG = "base", "runs.json", "console.log"
_ENDS = {BASE: "estimate", "low": "lower", "high": "upper"}
_MOST_DRAWS = 1000


def scenarios(runs: Sequence[str | float] | str, draws: int | None) -> list[str]:
    """Their folders' names, the base's first."""
    names = [
        str(run).strip().lower() for run in (runs.split(",") if isinstance(runs, str) else runs)
    ]
    for name in (name for name in names if name not in _ENDS):
        if not (name.replace(".", "", 1).isdecimal() and float(name) <= 1):
            raise InputError(f'There is no run "{name}". Give low, high, or a rate from 0 to 1.')
    if draws is not None and not 1 <= draws <= _MOST_DRAWS:
        raise InputError(f"draws must be from 1 to {_MOST_DRAWS:,}, not {draws}.")
    drawn = [f"draw-{at:0{len(str(draws))}}" for at in range(1, (draws or 0) + 1)]
    return list(dict.fromkeys([BASE, *(n if n in _ENDS else f"rate-{n}" for n in names), *drawn]))


def rates_in(name: str, names: list[str], table: pl.DataFrame, draws: np.ndarray) -> np.ndarray:
    """For each row of the table. A run takes the same draw for every fleet and block."""
    kind, _, number = name.partition("-")
    if kind == "draw":
        count = sum(other.startswith("draw-") for other in names)
        if count > len(draws):
            raise InputError(f"The fit has only {len(draws):,} draws. Lower {Option('draws')}.")
        return np.clip(draws[evenly(len(draws), count)][int(number) - 1], 0, 1)
    if kind == "rate":
        return np.full(table.height, float(number))
    return table[_ENDS[name]].clip(0, 1).to_numpy()


def inputs_of(control: Control, editor: Editor, has_new_lines: bool) -> dict[str, bytes]:
    """Every file that the program reads, by name."""
    starter = companion_files.Starter.of(control.text)
    if starter is None:
        raise InputError(f"A run needs starter.ss beside {control.text.name}. Put it there.")
    data_name, control_name = (Path(line.words[0]) for line in starter.text.lines[:2])
    if len(data_name.parts) + len(control_name.parts) > 2:
        raise InputError("starter.ss names files in other folders. Put them beside it.")
    files = {"starter.ss": starter.text.content(), control_name.name: control.text.content()}
    for name in (data_name.name, "forecast.ss", "wtatage.ss"):
        if path := companion_files.beside(control.text, name):
            files[name] = path.read_bytes()
        elif name != "wtatage.ss":
            raise InputError(f"A run needs {name} beside {control.text.name}. Put it there.")
    par = companion_files.beside(control.text, starter.par_name)
    if starter.reads_par and par and not has_new_lines:
        changed = companion_files.par_with(par, editor.values, control.parameters)
        # An earlier run in the folder may have left the name that the program tries first.
        files |= dict.fromkeys((starter.par_name, companion_files.PAR_NAMES[0]), changed)
    elif starter.reads_par:
        files["starter.ss"] = starter.reading_the_control_file()
    return files


def write_runs(out: PathLike, runs: Mapping[str, Mapping[str, bytes]]) -> None:
    with new_folder(out, MARKER) as scratch:
        for name, files in runs.items():
            (scratch / name).mkdir()
            for file, content in files.items():
                (scratch / name / file).write_bytes(content)
        (scratch / MARKER).write_text(json.dumps({"runs": list(runs)}))


def run_folders(given: PathLike) -> dict[str, Path]:
    """By name: one run; or all in a folder of runs, finished or not, with the base first."""
    path = Path(given).expanduser()
    if report := report_in(path) if path.is_dir() else path:
        return {inputs_folder(report).name: path}
    if (path / MARKER).is_file():
        try:
            folders = [path / name for name in json.loads((path / MARKER).read_bytes())["runs"]]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path / MARKER} is damaged. Remove it.") from error
    elif companion_files.in_folder(path, "starter.ss"):
        folders = [path]
    else:
        inner = sorted(filter(Path.is_dir, path.iterdir()), key=lambda p: (p.name != BASE, p.name))
        folders = [p for p in inner if report_in(p) or companion_files.in_folder(p, "starter.ss")]
    if not any(map(report_in, folders)):
        raise InputError(
            f"{given} has no Report.sso. Run Stock Synthesis there, or in its folders."
        )
    return {folder.name: folder for folder in folders}


def program_at(path: PathLike) -> str:
    found = shutil.which(Path(path).expanduser()) or shutil.which(Path(path).absolute())
    if found is None:
        raise SetupError(f"{path} is no program that can be run. Name Stock Synthesis's own file.")
    return str(Path(found).absolute())


def _ran(command: list[str], folder: Path) -> bool:
    """Whether it ended well, with a report of its own."""
    with (folder / _LOG).open("wb") as log:
        started = (folder / _LOG).stat().st_mtime
        try:
            done = subprocess.run(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, check=False
            )
        except OSError as error:
            raise SetupError(
                f"Cannot run {command[0]}: {error.strerror}. Check the file."
            ) from error
    report = report_in(folder)
    return done.returncode == 0 and report is not None and report.stat().st_mtime >= started


def run_all(command: list[str], out: PathLike, names: list[str], executor: Executor) -> None:
    root = Path(out).expanduser().resolve()
    ended = executor.results([partial(_ran, command, root / name) for name in names], "running")
    if failed := [name for name, is_sound in zip(names, ended) if not is_sound]:
        raise FitError(
            f"Stock Synthesis did not finish in {listed(failed)}. See {root / failed[0] / _LOG}."
        )
