"""From the user's data and formulas, to our tables and names. What the call names, wins."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import cast

import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.rows import Rows
from discard_data.fitting.settings import Settings, SettingsT, formulas_of
from discard_data.fitting.simulation import Simulation
from discard_data.formulas.left_side import DIED, outcome_of
from discard_data.formulas.syntax import names_in, renamed, sides, with_dot_as
from discard_data.ingest.as_read import AsRead
from discard_data.ingest.cells import YES_NO, as_text, clean
from discard_data.ingest.columns.names import HeaderMatcher, is_plainly_other
from discard_data.ingest.grid import Grid
from discard_data.ingest.layout import Layout, LayoutOptions
from discard_data.ingest.rows.arranging import first_look
from discard_data.ingest.rows.sum_rows import KEEP
from discard_data.ingest.sources import DescribedFrame, Source
from discard_data.ingest.values.numbers import parse_numbers
from discard_data.progress import say
from discard_data.remedies import Option
from discard_data.schema import Column, Table, table_schema
from discard_data.store.columns import find_column
from discard_data.store.store import Store, is_read, read_tables, sources_by_table
from discard_data.store.tables import Tables
from discard_data.text import listed, snake, squash

Data = Source | Store | Tables | Simulation
_WEIGHTS = ("n", "count")


def _left_side(model: Settings, table: str) -> dict[str, str]:
    first, *others = [*formulas_of(model).values(), "~ 1"]
    for formula in others:
        if sides(formula)[0]:
            raise InputError(f'Only the first formula has a left side. Drop that of "{formula}".')
    return outcome_of(first, table)


def _require_stored(outcome: Mapping[str, str], tables: Tables, table: str) -> None:
    """A table that has been imported has its outcome settled, which a left side must agree with."""
    frame, as_read = tables.require(table), tables.as_read.get(table, AsRead(table))
    stored = {name for name in table_schema(table).outcome if name in frame and frame[name].count()}
    named = set()
    for ours, header in outcome.items():
        if ours == DIED:
            flags = {kind: squash(h) for kind, h in as_read.layout.censoring.items()}
            named.add("censoring" if flags == {"none": squash(header)} else header)
        else:
            found = find_column(frame, as_read.stored_name(header), table)
            named.add(found if found == ours or {found, ours} == {"dead", "deaths"} else f"{ours}?")
    implied = {"n"} if table == "meta_estimates" or {"dead", "alive"} <= outcome.keys() else set()
    if not named <= stored or (stored - named - implied) & set(_WEIGHTS):
        raise InputError(
            f"The left side is not the outcome that {table} was imported with, which is in "
            f"{listed(sorted(stored))}. Drop the left side, or import again with "
            f"{Option('column')}."
        )


def _is_not_that(column: Column, cells: pl.Series, is_own_text: bool) -> bool:
    """Whether a covariate's values say that it is not the column of ours that it is named like."""
    words = set(clean(as_text(cells)).drop_nulls().unique().str.to_lowercase())
    if column.type == "flag":
        return not words <= set(YES_NO)
    if column.type == "choice":
        known = {word for name, others in column.choices.items() for word in (name, *others)}
        return not set(map(snake, words)) <= known
    is_a_category = column.type == "number" and (is_own_text or cells.dtype == pl.Enum)
    return is_a_category or (column.name != "vitality" and is_plainly_other(column, cells))


def _stays_beside(table: Table, outcome: Mapping[str, str], grid: Grid) -> set[str]:
    """A left side of counts or shares alone still needs the number of fish that they are of."""
    if table.name == "meta_estimates":
        return {"n"} - outcome.keys()
    if set(outcome) != {"dead"}:
        return set()
    at = HeaderMatcher.position(grid.name, grid.header, outcome["dead"])
    is_a_count = (parse_numbers(clean(as_text(next(grid.batches())[str(at)])), ".") > 1).any()
    return {"n", "alive"} if is_a_count else set()


def _layout_for(
    table: Table,
    grid: Grid,
    layout: Layout,
    outcome: Mapping[str, str],
    covariates: Collection[str],
) -> tuple[Layout, list[str]]:
    """`layout` with the left side's columns, and with those that it displaces as further ones."""
    columns = {ours: header for ours, header in outcome.items() if ours != DIED} | layout.columns
    censoring = {"none": outcome[DIED]} if DIED in outcome else layout.censoring
    spoken_for = {*columns.values(), *censoring.values(), *layout.derive, *layout.recode}
    matcher, first, unused = HeaderMatcher(table, Layout()), next(grid.batches(), None), []
    stays = (
        _stays_beside(table, outcome, grid)
        if outcome and first is not None and not layout.derive
        else set()
    )
    for at, header in enumerate(map(str.strip, grid.header)):
        column = matcher.recognises(header)
        if first is None or not column or squash(header) in map(squash, spoken_for):
            continue
        is_named = squash(header) in map(squash, covariates)
        if outcome and column.name in table.outcome:
            is_further = column.name not in stays
            if is_further and (not is_named) and (column.name in _WEIGHTS):
                unused.append(header)
        else:
            is_further = (
                is_named
                and not (column.required or column.name in layout.units)
                and _is_not_that(column, first[str(at)], header in grid.text)
            )
        if is_further:
            columns[snake(header) + ("_original" if snake(header) in table.columns else "")] = (
                header
            )
    notes = [
        f'"{header}" is no weight, since the left side does not name it. If each row stands for '
        f"that many fish, add {Option('column', 'count', header)}."
        for header in unused
        if "count" in table.columns
    ]
    return replace(layout, columns=columns, censoring=censoring), notes


def _remembered(like: AsRead, grid: Grid) -> dict[str, object]:
    """A fit's reading options, but for the unit of a column that now has another header."""
    present = {
        *map(squash, grid.header),
        *map(squash, like.layout.derive),
        *map(squash, like.layout.values),
    }
    units = {
        n: u for n, u in like.layout.units.items() if squash(like.headers.get(n, n)) in present
    }
    return like.options | {"units": units}


def tables_for(
    model: Settings,
    data: Data,
    names: Sequence[str],
    reading: Mapping[str, object] | None = None,
    allow: Sequence[str] = (),
    like: AsRead | None = None,
) -> Tables:
    """The named tables. A source of the first is read for this model, and `like` an earlier one."""
    main, reading = table_schema(names[0]), dict(reading or {})
    data = Tables(data.tables) if isinstance(data, Simulation) else data
    outcome = _left_side(model, main.name)
    if is_read(data):
        roles = Layout.of(roles=cast("dict[str, str]", reading.pop("roles", None))).roles
        if reading or allow:
            raise InputError(
                f"{listed(reading or ['allow'])}: this says how to read a file or a data frame, "
                "and these tables have been read already. Give it when you import."
            )
        tables = read_tables(data, names).with_roles((like.roles if like else {}) | roles)
        if outcome and not tables.as_read.get(main.name, AsRead()).is_direct:
            _require_stored(outcome, tables, main.name)
        return tables
    source = sources_by_table(cast(Source, data), main.name).get(main.name)
    if source is None:
        return read_tables(data, names, allow=allow)
    earlier = like if like and like.is_direct else AsRead()
    outcome = (
        dict(source.outcome if isinstance(source, DescribedFrame) else {})
        or outcome
        or earlier.outcome
    )
    with first_look(
        main, source, Layout.of(earlier.layout, **cast(LayoutOptions, reading))
    ) as grid:
        stated = Layout.of(**cast(LayoutOptions, _remembered(earlier, grid)))
        stated = Layout.of(stated, **cast(LayoutOptions, reading))
        formulas = [with_dot_as(formula, grid.header) for formula in formulas_of(model).values()]
        covariates = [name for formula in formulas for name in names_in(formula)]
        layout, notes = _layout_for(main, grid, stated, outcome, covariates)
    allow = list(dict.fromkeys([*allow, *earlier.allow]))
    # The rows of a data frame that is fitted as in R are all fish, and none is a total.
    tables = read_tables(
        data, names, layout, allow + ([KEEP] if outcome and grid.kind == "typed" else [])
    )
    own = replace(
        tables.as_read[main.name],
        options=stated.options,
        allow=allow,
        outcome=outcome,
        is_direct=True,
    )
    for name in (name for name in _WEIGHTS if name in own.headers and name in main.outcome):
        if name not in {*outcome, *stated.columns, *stated.derive} and "count" in main.columns:
            notes.append(f'"{own.headers[name]}" is taken to be the number of fish on its row.')
    for note in notes:
        say(note)
    return replace(tables, as_read=tables.as_read | {main.name: own}, notes=tables.notes + notes)


def with_every_column(model: SettingsT, rows: Rows) -> SettingsT:
    """With each `.` of a formula written out, as the columns that say nothing of the outcome."""
    outcome = table_schema(rows.as_read.table).outcome
    # The order is the user's, which decides that of the coefficients.
    headers = rows.as_read.headers or {name: name for name in rows.frame.columns}
    names = [
        header if rows.as_read.stored_name(header) == name else name
        for name, header in headers.items()
        if name in rows.frame.columns and not (name in outcome or name.startswith("_"))
    ]
    formulas = formulas_of(model)
    written = {part: with_dot_as(formula, names) for part, formula in formulas.items()}
    return model if written == formulas else model.replace(**written)


def in_our_terms(model: SettingsT, as_read: AsRead, columns: Collection[str]) -> SettingsT:
    """The model with our names for the user's columns, and its reference in our units."""
    ours: dict[str, object] = {
        part: renamed(formula, as_read.stored_name) for part, formula in formulas_of(model).items()
    }
    ours["reference"] = as_read.in_our_terms(model.reference, columns)
    changed = {name: value for name, value in ours.items() if value != getattr(model, name)}
    return model.replace(**changed) if changed else model
