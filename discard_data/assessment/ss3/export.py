"""Exporting a fit's mortality to a control file."""

import shlex
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.assessment.rates import LENGTH, Export
from discard_data.assessment.ss3.companion_files import require_that_a_run_reads, starting_values
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.editing import FLAT, Editor, Rate
from discard_data.assessment.ss3.effect import after_the_blocks, why_ineffective
from discard_data.assessment.ss3.fleet_rates import (
    FleetRates,
    Fleets,
    observer_fleets,
    records_or_run,
    run_for_lengths,
)
from discard_data.assessment.ss3.fleets import Block, Curve, Fleet, described
from discard_data.assessment.ss3.matching import matched
from discard_data.assessment.ss3.own_lines import with_own_lines
from discard_data.assessment.ss3.runs import (
    BASE,
    inputs_of,
    program_at,
    rates_in,
    run_all,
    scenarios,
    write_runs,
)
from discard_data.engines.executor import Executor
from discard_data.errors import InputError, gathered_warnings, note
from discard_data.files import PathLike
from discard_data.ingest.ss3.discards import Run
from discard_data.outputs import write_file
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.records import At, Records
from discard_data.prediction.source import MortalitySource
from discard_data.prediction.stages import OtherStage
from discard_data.progress import quiet, say
from discard_data.remedies import Option
from discard_data.text import listed

_DRAWS_FOR_AN_OFFER, _POOR_MATCH = 200, 0.1


def _require_blocks(control: Control, fleet: Fleet, wanted: Sequence[Sequence[int]] | None) -> None:
    own = sorted(fleet.blocks)
    stated = own if wanted is None else sorted(Block(int(a), int(b)) for a, b in wanted)
    agree = (a == b or (a.first == b.first and a.last < 0) for a, b in zip(own, stated))
    if not own or len(own) != len(stated) or not all(agree):
        raise InputError(
            f"The blocks do not match: mortality of {fleet.name} has {described(fleet.blocks)} in "
            f"{control.text.name}. Ask for those, or export one rate."
        )


def _offer_a_curve(rates: FleetRates, fleet: Fleet, run: Run | None) -> None:
    source = rates.export.source
    few = replace(
        rates.export, source=replace(source, draws=min(source.draws, _DRAWS_FOR_AN_OFFER))
    )
    try:
        with gathered_warnings():
            match = matched(replace(rates, export=few), run, fleet.name)
    except InputError:  # below zero at some lengths, which no curve can follow
        return
    note(
        f"This fit's mortality depends on length, and {fleet.name} gets its mean. "
        f"{Option('by-length')} would write the closest curve instead: about "
        f"{listed(f'{n:g}' for n in match.curves[0])}, with a largest error of {match.error:.3f} "
        f"over {match.span}."
    )


def _as_a_curve(rates: FleetRates, fleet: Fleet, run: Run | None) -> tuple[Curve, pl.DataFrame]:
    """Its shape, and the columns that describe it for each label."""
    match = matched(rates, run, run.names.get(fleet.number, fleet.name) if run else fleet.name)
    columns = pl.DataFrame(match.curves, orient="row").with_columns(largest_error=match.error)
    remark = (
        f"The curve of {fleet.name} is at most {match.error:.3f} from the fit's over {match.span}."
    )
    if match.error > _POOR_MATCH and not rates.export.force:
        raise InputError(
            f"Stock Synthesis has no curve like this fit's: the closest for {fleet.name} is "
            f"{match.error:.2f} from it within {match.span}. Export one rate, or add "
            f"{Option('force')}."
        )
    note(f"{remark} Beyond, it tends to 1 at one end.")
    if match.applied is None:
        say(f"To fit it where the assessment's discards are, add {Option('run', 'FOLDER')}.")
        return match.curves[0], columns
    return match.curves[0], columns.with_columns(applied=pl.Series(match.applied))


def _write(editor: Editor, fleet: Fleet, shape: Curve, rates: list[Rate]) -> list[str]:
    """One rate goes into every block."""
    return editor.write(fleet, shape, rates * (1 + len(fleet.blocks)) if len(rates) == 1 else rates)


def _write_fleet(
    editor: Editor,
    rates: FleetRates,
    table: pl.DataFrame,
    fleet: Fleet,
    by_length: bool,
    run: Run | None,
) -> pl.DataFrame:
    levels = [Rate(*row) for row in table["estimate", "mean", "sd"].to_numpy().round(4).tolist()]
    shape, can_curve = FLAT, rates.export.varies_with_length and fleet.by == "length"
    if by_length and not can_curve:
        raise InputError(
            f"A curve needs a fit that depends on {LENGTH}, and a fleet whose discards are by "
            f"length. Drop {Option('by-length')}."
        )
    if by_length:
        shape, columns = _as_a_curve(rates, fleet, run)
        table, levels = table.with_columns(*columns), list(map(Rate, columns["level"]))
    elif can_curve:
        _offer_a_curve(rates, fleet, run)
    changes = _write(editor, fleet, shape, levels)
    if remark := after_the_blocks(fleet):
        note(remark)
    first = pl.when(pl.int_range(pl.len()) == 0).then(pl.lit("\n".join(changes)))
    return table.select(pl.lit(fleet.name).alias("fleet"), pl.all(), changes=first)


def _note_mirrors(control: Control, exported: Fleet) -> None:
    for fleet in control.fleets:
        if fleet is not exported and control.source_of(fleet) is exported:
            ineffective = why_ineffective(fleet, exported)
            follows = (
                f"The mortality of {fleet.name} mirrors that of {exported.name}, and changes too."
            )
            note(ineffective.cause if ineffective else follows)


def _runs(
    base: Control,
    editor: Editor,
    rates: Mapping[int, tuple[pl.DataFrame, np.ndarray]],
    names: list[str],
    has_new_lines: bool,
) -> tuple[dict[str, dict[str, bytes]], pl.DataFrame]:
    """Each run's files, and the rates in them."""
    files, rows = {}, []
    for name in names:
        control = deepcopy(base)
        own = editor if name == BASE else Editor(control, False, None)
        for number, (table, draws) in rates.items():
            fleet, levels = control.to_export(number), rates_in(name, names, table, draws).round(4)
            if name != BASE:
                with quiet():
                    _write(own, fleet, FLAT, list(map(Rate, levels.tolist())))
            labels = table.select(
                pl.selectors.by_name("years", "warnings", "data", require_all=False)
            )
            first = pl.DataFrame({"run": name, "fleet": fleet.name, "mortality": levels})
            rows.append(
                first.hstack(labels).select(
                    "run", "fleet", "years", pl.exclude("run", "fleet", "years")
                )
            )
        files[name] = inputs_of(control, own, has_new_lines)
    return files, pl.concat(rows, how="diagonal")


def _write_copies(copies: list[tuple[Path, PathLike, bytes]]) -> None:
    paths = [Path(path).expanduser().resolve() for copy in copies for path in copy[:2]]
    if len(set(paths)) < len(paths):
        raise InputError("Each export is a copy: name another file for it.")
    for _, path, content in copies:
        write_file(path, content)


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
    own_lines: bool = False,
    run: PathLike | None = None,
    runs: Sequence[str | float] | str = (),
    draws: int | None = None,
    ss3: PathLike | None = None,
    ss3_args: Sequence[str] | str = (),
    workers: int | None = None,
    part: str | None = None,
    uncovered: str | None = None,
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
        observer_fleet: whose records to use, or "all". By default, the fleet of the same name.
            Records of several other fleets are not pooled unless it is "all".
        par_out: write a copy of the .par file that the starter reads, with the same change.
        starter_out: write a copy of the starter file that takes values from the control file.
            One of the two is needed if the starter reads a .par file.
        force: export a fit that failed its checks.
        other_stage, part, uncovered: as for `dead_discards`.
        own_lines: give a fleet that mirrors another's retention a copy of that fleet's lines.
        run: a run whose discards at length to weight by. By default, any beside the control file.
        runs: sensitivity runs: "low" and "high", the ends of the 95% interval, or rates. `out` is
            then a folder, with a whole model for each and for the base.
        draws: so many more runs, each with one draw of the rates.
        ss3: the program, to run in each folder with `ss3_args`, on so many `workers`.

    >>> study = DeadOrAlive(formula="~ depth_m").simulate(seed=1)
    >>> fit = DeadOrAlive(formula="~ depth_m").fit(study, method="ml")
    >>> store = study.to_store("simulated")
    >>> rates = export_ss3(fit, store, control="vermilion.ctl", fleet="private=REC", out="new.ctl")
    """
    if by_length and prior:
        raise InputError(
            f"A prior is for one rate, and not a curve. Drop {Option('prior')} or "
            f"{Option('by-length')}."
        )
    names = scenarios(runs, draws) if runs or draws is not None or ss3 else []
    if names and (par_out or starter_out or (len(names) > 1 and (by_length or prior or phase))):
        raise InputError(
            "Each sensitivity run holds one fixed rate a block, with its own starter and .par "
            "files. Drop the options for a curve, a prior, a phase or those files."
        )
    arguments = shlex.split(ss3_args) if isinstance(ss3_args, str) else list(ss3_args)
    command = [program_at(ss3), *arguments] if ss3 else []
    file, by_block = Control(control), bool(by_block or blocks)
    wanted, lines = observer_fleets(file, fleet, observer_fleet), len(file.text.raw)
    for number in wanted if own_lines else ():
        if (one := file.named(str(number))).option < 0 and one.by == "length":
            file = with_own_lines(file, one)
    has_new_lines = len(file.text.raw) > lines
    if has_new_lines and par_out:
        raise InputError(f"The .par file lacks the new lines. Use {Option('starter-out')} instead.")
    fleets = list(map(file.to_export, wanted))
    if not names:
        require_that_a_run_reads(file.text, out, par_out, starter_out)
    source, editor, tables, found = fit.mortality_source(), Editor(file, prior, phase), [], {}
    lengths = run_for_lengths(source, file, run)
    records = records_or_run(source, records, at, lengths)
    export = Export.of(
        source, records, where, at, baseline_survival, force, other_stage, part, uncovered
    )
    for one in fleets:
        if by_block:
            _require_blocks(file, one, blocks)
        own = export.of_fleet(one.name, wanted[one.number])
        rates = FleetRates.of(own, one, by_block, lengths)
        found[one.number] = rates.rates()
        tables.append(_write_fleet(editor, rates, found[one.number][0], one, by_length, lengths))
        _note_mirrors(file, one)
    table = pl.concat(tables, how="diagonal_relaxed")
    if names:
        files, table = _runs(file, editor, found, names, has_new_lines)
        write_runs(out, files)
    else:
        copies = starting_values(
            file.text, editor.values, file.parameters, out, par_out, starter_out
        )
        _write_copies([(file.text.path, out, file.text.content()), *copies])
    if command:
        run_all(command, out, names, Executor(workers))
    if "data" in table.columns:
        note("The exported rate comes from simulated data.")
    if prior and not phase:
        say(
            "The rate is held fixed, so its prior has no effect until it has a positive "
            f"{Option('phase')}."
        )
    return table
