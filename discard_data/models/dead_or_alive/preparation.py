"""The outcomes table as tallies of the dead and the living, with its designs and priors."""

from collections.abc import Collection

import numpy as np
import polars as pl
from scipy.special import gammaln

from discard_data.errors import InputError
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.priors import coefficient_priors
from discard_data.fitting.rows import Rows
from discard_data.fitting.tallies import TALLY, fish_in, like_the_fish
from discard_data.formulas.columns import formula_columns
from discard_data.formulas.design import Design
from discard_data.formulas.links import LINKS
from discard_data.formulas.syntax import OFFSETS, Grouping, groupings, names_in, spelled_grouping
from discard_data.formulas.terms import SHAPED
from discard_data.models.dead_or_alive import detection, holds, natural
from discard_data.models.dead_or_alive.settings import (
    AT_VESSEL,
    CONTROL,
    MAIN,
    PREFIXES,
    OutcomeData,
    OutcomeSettings,
    OutcomeState,
)
from discard_data.models.dead_or_alive.terms import (
    add_random_terms,
    rows_of,
    term_names,
    with_groups,
)
from discard_data.models.shared import watches
from discard_data.prediction.estimand import is_control, stage_of, stages_in
from discard_data.remedies import Option
from discard_data.store.calendar import with_calendar
from discard_data.text import counted

_MOST_FISH = 1_000_000_000
ROW_NUMBER = "row"


def deaths_and_fish(rows: pl.DataFrame) -> pl.DataFrame:
    """From any of the ways to write them."""

    def given(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64) if name in rows.columns else pl.lit(None, pl.Int64)

    dead = pl.coalesce(given("deaths"), given("dead"))
    alive = given("alive")
    alike = given("count").fill_null(1)
    fish = pl.coalesce(given("n"), dead + alive, 1)
    return rows.with_columns(
        _deaths=pl.coalesce(dead, fish - alive) * alike, _fish=fish * alike
    ).select("_deaths", "_fish")


def assign_parts(rows: Rows, covariates: Collection[str] = ()) -> None:
    """A stage or control that is among the `covariates` is one of those, and no more."""
    frame = rows.frame.drop({"stage", "control"} & set(covariates), strict=False)
    for name in {"stage", "control"} & set(frame.columns):
        if frame[name].count():
            rows.refuse(
                pl.col(name).is_null(),
                f"has no {name}, which other rows have",
                f"Give all rows one, or choose with {Option('where')}.",
            )
    early = (stages_in(frame) == AT_VESSEL).fill_null(False)
    later = pl.when(early & (not early.all())).then(pl.lit(AT_VESSEL)).otherwise(pl.lit(MAIN))
    part = pl.when(is_control(frame)).then(pl.lit(CONTROL)).otherwise(later)
    rows.frame = rows.frame.with_columns(_part=part)
    if MAIN not in rows.frame["_part"]:
        raise InputError(
            "Every fish held is a control. Import the fished ones too, or loosen "
            f"{Option('where')}."
        )


def usual_at_vessel(main: str) -> str:
    """A constant, with the random intercepts of the `main` formula."""
    levels = dict.fromkeys(Grouping("random", term.columns) for term in groupings(main))
    return " + ".join(["~ 1", *map(spelled_grouping, levels)])


def formulas_for(model: OutcomeSettings, parts: Collection[str]) -> dict[str, str]:
    """Of the parts that the data have."""
    defaults = {
        MAIN: model.formula,
        AT_VESSEL: model.at_vessel or usual_at_vessel(model.formula),
        CONTROL: model.control or "~ 1",
    }
    for part, fix in ((AT_VESSEL, "rows of both stages"), (CONTROL, "controls")):
        if getattr(model, part) and part not in parts:
            raise InputError(
                f"The {part} formula needs {fix} in outcomes. Import them, or drop it."
            )
    return {part: formula for part, formula in defaults.items() if part in parts}


def _require_covariates(model: OutcomeSettings, rows: Rows, formulas: dict[str, str]) -> None:
    """Each fish needs only the columns of the parts that it is in."""
    for part, formula in formulas.items():
        columns = formula_columns(formula, rows.frame, "outcomes")
        rows.frame = with_calendar(rows.frame, columns, for_formula=True)
        rows.require_values(columns, model.missing, rows_of(part))


def _account_for_empty_rows(rows: Rows, fish: np.ndarray) -> None:
    """Among groups, one with no fish is nothing. Among single fish, it is a third fate."""
    is_empty = pl.lit(pl.Series(fish == 0))
    if fish.max() == 1 and "count" not in rows.frame.columns:
        rows.refuse(
            is_empty,
            "is neither dead nor alive, as for an animal that was eaten or lost",
            f"Say what these are: count them as dead with {Option('derive', 'dead', '1 - alive')} "
            f"as the file is read, or leave them out with {Option('where', 'dead + alive > 0')}.",
        )
    if (fish == 0).any():
        rows.record(rows.frame.filter(is_empty), "holds no fish")
        rows.notes.append(f"Left out {counted((fish == 0).sum(), 'row')} with no fish.")


def tally_by_fate(rows: Rows, covariates: Collection[str] = ()) -> float:
    """Each row becomes its dead and then its living. Returns the log of the ways to order them."""
    deaths, fish = (series.to_numpy() for series in deaths_and_fish(rows.frame))
    _account_for_empty_rows(rows, fish)
    if not 0 < fish.sum() <= _MOST_FISH:
        raise InputError(
            f"The rows hold {fish.sum():,} fish; the model takes 1 to {_MOST_FISH:,}. Check n."
        )
    if (fish != 1).any():
        rows.notes.append(f"{counted(len(fish), 'row')} stand for {fish.sum():,} fish.")
    tallies = np.column_stack([deaths, fish - deaths])
    source, has_lived = np.nonzero(tallies)
    outcomes = {"dead", "alive", "deaths", "n", "count"} - set(covariates)
    rows.frame = rows.frame[source].drop(outcomes, strict=False)
    rows.frame = rows.frame.with_columns(_died=has_lived == 0, dead=1 - has_lived)
    if fish.max() > 1:
        rows.frame = rows.frame.with_columns(pl.Series(TALLY, tallies[source, has_lived]))
    return float((gammaln(fish + 1) - gammaln(deaths + 1) - gammaln(fish - deaths + 1)).sum())


def number_rows(rows: Rows) -> None:
    """So that (1 | row) can be said of counts."""
    given = deaths_and_fish(rows.frame)
    is_mixed = (given["_deaths"] > 0) & (given["_deaths"] < given["_fish"])
    if is_mixed.any() and ROW_NUMBER not in rows.frame.columns:
        rows.frame = rows.frame.with_columns(pl.int_range(1, pl.len() + 1).alias(ROW_NUMBER))


def prepare(model: OutcomeSettings, rows: Rows) -> OutcomeData:
    written = [model.formula, model.at_vessel or "~ 1", model.control or "~ 1"]
    covariates = [name for formula in written for name in names_in(formula)]
    if refused := {"dead", "alive", "deaths"} & set(covariates) & set(rows.frame.columns):
        name = min(refused)
        raise InputError(f"{name} is the outcome, so it cannot be a covariate too. Drop it.")
    assign_parts(rows, names_in(model.formula))
    if stage_of(rows.frame) == AT_VESSEL:
        rows.caution("Every fish was seen at the vessel, so no later death is counted.")
    number_rows(rows)
    formulas = formulas_for(model, set(rows.frame["_part"]))
    _require_covariates(model, rows, formulas)
    detection.assign(model, rows)
    for part, formula in formulas.items():
        rows.frame = with_groups(rows.frame, part, formula)
    state = OutcomeState(ways=tally_by_fate(rows, covariates), link=model.link)
    data = Prepared.of(rows, state, ["_part", "_died"])
    designs: dict[str, Design] = {}
    fish_of = {part: like_the_fish(data.frame.filter(_part=part)) for part in formulas}
    for part, formula in reversed(formulas.items()):
        # Only the controls can tell what captivity does.
        fish = fish_of[part]
        if fish.is_empty():
            raise InputError(
                f"No fish is left for the {part} part. Check n, and the rows left out."
            )
        takes = [*SHAPED, *OFFSETS, *([] if part == CONTROL else ["random", "slopes"])]
        taken = _other_names(model, formulas, designs)
        designs[part] = Design.build(formula, fish, model.reference, takes=takes, taken=taken)
    for part in formulas:
        data.designs[part], fish = designs[part], fish_of[part]
        centre, scale = LINKS[model.link].prior
        centre -= designs[part].offset(fish).mean()
        data.priors |= coefficient_priors(
            designs[part], fish, term_names(data, part), centre, scale
        )
    for part, formula in formulas.items():
        add_random_terms(data, part, formula)
    detection.add_priors(data)
    if "held_h" not in designs[MAIN].covariates and not designs[MAIN].offsets:
        watches.add(data, pl.col("_part") == MAIN, pl.lit(fish_in(data.frame)))
    if CONTROL in designs and "held_h" not in designs[CONTROL].covariates:
        holds.add(data)
    if model.natural:
        natural.add(data)
        data.refuse(
            (pl.col("_part") != AT_VESSEL) & pl.col(natural.YEARS).is_null(),
            "has no held_h, over which natural deaths are counted",
            "Import it, or drop the natural formula.",
        )
    return data


def _other_names(
    model: OutcomeSettings, formulas: dict[str, str], designs: dict[str, Design]
) -> list[str]:
    """Those of the parameters that are no coefficient of the part still to be built."""
    names = [PREFIXES[part] + name for part, design in designs.items() for name in design.names]
    for part, formula in formulas.items():
        sds = [f"sd_{':'.join(grouping.columns)}" for grouping in groupings(formula)]
        names += [*sds, *(PREFIXES[part] + sd for sd in sds)]
    if model.detection is not None:
        names.append("detection")
    if len(formulas) > 1:
        names += ["mortality", "control_mortality", "at_vessel_mortality", "post_release_mortality"]
    return names
