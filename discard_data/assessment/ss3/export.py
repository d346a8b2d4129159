"""Exporting a fit's mortality to a control file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.assessment.rates import LENGTH, Export
from discard_data.assessment.ss3 import companion_files
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.editing import FLAT, Editor, Rate
from discard_data.assessment.ss3.fleets import LAST_YEAR, Block, Curve, Fleet, described
from discard_data.assessment.ss3.matching import closest_curves
from discard_data.errors import InputError, heard, warn
from discard_data.files import PathLike
from discard_data.outputs import write_file
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.records import At, Records
from discard_data.prediction.source import MortalitySource
from discard_data.prediction.stages import OtherStage
from discard_data.progress import quiet, say
from discard_data.remedies import Option
from discard_data.store.calendar import with_calendar
from discard_data.text import listed

Name = str | int
Fleets = Name | Sequence[Name] | Mapping[str, Name | Sequence[Name]]
_ALL, _OTHERS = "all years", "other years"
_LENGTHS, _DRAWS_FOR_AN_OFFER, _POOR_MATCH = 15, 200, 0.02


def _several(names: Name | Sequence[Name]) -> list[str]:
    return [str(name).strip() for name in ([names] if isinstance(names, str | int) else names)]


def _observer_fleets(control: Control, given: Fleets, usual: str | None) -> dict[int, list[str]]:
    """For each fleet's number, the observer fleets that give its rate."""
    pairs: list[tuple[str | None, str]] = []
    if isinstance(given, Mapping):
        pairs = [(observed, name) for observed, names in given.items() for name in _several(names)]
    for text in [] if isinstance(given, Mapping) else _several(given):
        observed, equals, names = (part.strip() for part in text.rpartition("="))
        names_given = [names] if control.find(names) else _several(names.split(","))
        pairs += [(observed if equals else usual, name) for name in names_given]
    found: dict[int, list[str]] = {}
    for own, name in pairs:
        if own and not control.find(name) and control.find(own):  # written the other way round
            own, name = name, own
        found.setdefault(control.to_export(name).number, []).extend([own] if own else [])
    if not found:
        raise InputError(f"Name a fleet of the control file, with {Option('fleet')}.")
    return found


def _with_years(export: Export, blocks: list[Block]) -> tuple[Export, list[str]]:
    """Each record's block, or the base; and those labels, the base's first."""
    if not blocks:
        return replace(export, fish=export.fish.with_columns(years=pl.lit(_ALL))), [_ALL]
    fish, years = with_calendar(export.fish, ["year"]), pl.lit(_OTHERS)
    if "year" not in fish.columns:
        raise InputError("Rates by block need dated observer records.")
    for block in blocks:
        inside = pl.col("year").is_between(block.first, block.last if block.last >= 0 else 9999)
        years = pl.when(inside).then(pl.lit(str(block))).otherwise(years)
        if block.last == LAST_YEAR:
            warn(
                f"The block from {block.first} ends with the model's last year. With no data file "
                "beside the control file, all later records count in it."
            )
    return replace(export, fish=fish.with_columns(years=years)), [_OTHERS, *map(str, blocks)]


def _require_blocks(control: Control, fleet: Fleet, wanted: Sequence[Sequence[int]] | None) -> None:
    own = sorted(fleet.blocks)
    stated = own if wanted is None else sorted(Block(int(a), int(b)) for a, b in wanted)
    agree = (a == b or (a.first == b.first and a.last < 0) for a, b in zip(own, stated))
    if not own or len(own) != len(stated) or not all(agree):
        raise InputError(
            f"The blocks do not match: mortality of {fleet.name} has {described(fleet.blocks)} in "
            f"{control.text.name}. Ask for those, or export one rate."
        )


def _by_label(export: Export, labels: list[str]) -> pl.DataFrame:
    table = export.rates("years")[0].drop_nulls("estimate")
    for label in labels:
        if label not in table["years"]:
            raise InputError(
                f"The blocks do not match the observer records: no fish was observed in {label}. "
                "Export one rate, or change the blocks."
            )
    return table.sort(pl.col("years").replace_strict(labels, range(len(labels))))


def _closest(export: Export, labels: list[str]) -> tuple[list[Curve], float, str]:
    """Over the lengths of the fleet's discards, bar the extremes; and that range in words."""
    ends = np.quantile(export.fish[LENGTH].drop_nulls().cast(pl.Float64), [0.01, 0.99])
    lengths = np.linspace(ends[0], ends[1], _LENGTHS)
    with quiet(), heard():
        rates = [_by_label(export.at_length(mm), labels)["estimate"] for mm in lengths]
    curves, error = closest_curves(lengths / 10, np.array(rates).T)
    return curves, error, f"{ends[0] / 10:.3g} to {ends[1] / 10:.3g} cm"


def _offer_a_curve(export: Export, fleet: Fleet, labels: list[str]) -> None:
    few = replace(export.source, draws=min(export.source.draws, _DRAWS_FOR_AN_OFFER))
    try:
        (curve, *_), error, span = _closest(replace(export, source=few), labels)
    except InputError:  # below zero at some lengths, which no curve can follow
        return
    warn(
        f"This fit's mortality depends on length, and {fleet.name} gets its mean. "
        f"{Option('by-length')} would write the closest curve instead: about "
        f"{listed(f'{n:g}' for n in curve)}, with a largest error of {error:.3f} over {span}."
    )


def _write_fleet(
    editor: Editor, export: Export, fleet: Fleet, by_block: bool, by_length: bool
) -> pl.DataFrame:
    export, labels = _with_years(export, fleet.blocks if by_block else [])
    table, shape = _by_label(export, labels), FLAT
    rates = [Rate(*row) for row in table["estimate", "mean", "sd"].to_numpy().round(4).tolist()]
    can_curve = export.varies_with_length and fleet.by == "length"
    if by_length and not can_curve:
        raise InputError(
            f"A curve needs a fit that depends on {LENGTH}, and a fleet whose discards are by "
            f"length. Drop {Option('by-length')}."
        )
    if by_length:
        curves, error, span = _closest(export, labels)
        shape, rates = curves[0], [Rate(curve.level) for curve in curves]
        table = table.with_columns(*pl.DataFrame(curves, orient="row"), largest_error=error)
        remark = f"The curve of {fleet.name} is at most {error:.3f} from the fit's over {span}."
        (warn if error > _POOR_MATCH else say)(f"{remark} Beyond, it tends to 1 at one end.")
    elif can_curve:
        _offer_a_curve(export, fleet, labels)
    changes = editor.write(fleet, shape, rates if by_block else rates * (1 + len(fleet.blocks)))
    first = pl.when(pl.int_range(pl.len()) == 0).then(pl.lit("\n".join(changes)))
    return table.select(pl.lit(fleet.name).alias("fleet"), pl.all(), changes=first)


def _starting_values(
    control: Control, editor: Editor, par_out: PathLike | None, starter_out: PathLike | None
) -> list[tuple[Path, PathLike, bytes]]:
    """The files that make a run use the new values: each one's original, copy and content."""
    starter, copies = companion_files.Starter.of(control.text), []
    if starter is None:
        if par_out or starter_out:
            raise InputError(f"There is no starter.ss beside {control.text.name}. Put it there.")
        return []
    name, par = starter.par_name, companion_files.beside(control.text, starter.par_name)
    if par_out and not (par and control.parameters):
        raise InputError(
            f"{name} must lie beside a whole control file. Use {Option('starter-out')} instead."
        )
    if par_out and par:
        copies.append(
            (par, par_out, companion_files.par_with(par, editor.values, control.parameters))
        )
    if starter.reads_par and not (par_out or starter_out):
        warn(
            f"{starter.text.name} reads starting values from {name}, so a run would ignore this "
            f"export. Add {Option('par-out', 'FILE')} for a copy of {name} with the same change, "
            f"or {Option('starter-out', 'FILE')} for a starter that reads the control file."
        )
    if starter_out:
        copies.append((starter.text.path, starter_out, starter.reading_the_control_file()))
    return copies


@explained
def export_ss3(
    fit: MortalitySource,
    records: Records | None = None,
    *,
    control: PathLike,
    fleet: Fleets,
    out: PathLike,
    by_block: bool = False,
    blocks: Sequence[Sequence[int]] | None = None,
    by_length: bool = False,
    prior: bool = False,
    phase: int | None = None,
    observer_fleet: str | None = None,
    par_out: PathLike | None = None,
    starter_out: PathLike | None = None,
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvival = None,
    force: bool = False,
    other_stage: OtherStage = None,
) -> pl.DataFrame:
    """Copy a Stock Synthesis 3.30 control file with some fleets' discard mortality replaced.

    Returns the rates written, which are weighted by the discard totals if `records` is a store
    that has them, and each fleet's `changes`. Without `by_block`, one rate goes into every block.

    Args:
        fleet: a fleet's name or number in the control file, several, or a mapping to them from
            observer fleets, such as ``{"private": [5, 6], "headboat": "HBT_E"}``.
        by_block: give each of the file's time blocks the rate of its own years, and the base
            parameter that of all other years.
        blocks: the (first, last) years that the file's blocks must have. Implies `by_block`.
        by_length: write the curve that best matches the fit's mortality by length.
        prior: also write the rate's uncertainty as a beta prior.
        phase: the phase to estimate the rate in. By default it is held fixed.
        observer_fleet: whose records to use, or "all". By default, any fleet of the same name.
        par_out: write a copy of the .par file that the starter reads, with the same change.
        starter_out: write a copy of the starter file that takes values from the control file.
        force: export a fit that failed its checks.
        other_stage: as for `dead_discards`.
    """
    if by_length and prior:
        raise InputError(
            f"A prior is for one rate, and not a curve. Drop {Option('prior')} or "
            f"{Option('by-length')}."
        )
    file, by_block = Control(control), bool(by_block or blocks)
    wanted = _observer_fleets(file, fleet, observer_fleet)
    editor = Editor(file, prior, phase)
    tables = []
    export = Export.of(
        fit.mortality_source(), records, where, at, baseline_survival, force, other_stage
    )
    for number, observed in wanted.items():
        one = next(f for f in file.fleets if f.number == number)
        if by_block:
            _require_blocks(file, one, blocks)
        own = export.of_fleet(one.name, observed, where is not None)
        tables.append(_write_fleet(editor, own, one, by_block, by_length))
        if mirrors := [f.name for f in file.fleets if f is not one and file.source_of(f) is one]:
            warn(f"The mortality of {listed(mirrors)} mirrors that of {one.name}, and changes too.")
    copies = [(file.text.path, out, file.text.content())]
    copies += _starting_values(file, editor, par_out, starter_out)
    paths = [Path(path).expanduser().resolve() for copy in copies for path in copy[:2]]
    if len(set(paths)) < len(paths):
        raise InputError("Each export is a copy: name another file for it.")
    for _, path, content in copies:
        write_file(path, content)
    table = pl.concat(tables, how="diagonal_relaxed")
    if "data" in table.columns:
        warn("The exported rate comes from simulated data.")
    if prior and not phase:
        say(
            "The rate is held fixed, so its prior has no effect until it has a positive "
            f"{Option('phase')}."
        )
    return table
