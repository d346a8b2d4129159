"""What the tagging models share."""

from datetime import date, datetime

import numpy as np
import polars as pl

from discard_data.advice import Advice, Remedy
from discard_data.errors import InputError
from discard_data.fitting.checks import Check
from discard_data.fitting.checks.dropped_rows import LEAST_SHIFT, Outcome, Outcomes
from discard_data.fitting.rows import Rows
from discard_data.remedies import Option
from discard_data.store.tables import Tables
from discard_data.text import counted


def as_date(value: object, name: str) -> date:
    if isinstance(value, datetime):
        return value.date()
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError as error:
        raise InputError(f'{name} must be a date such as 2024-12-31, not "{value}".') from error


def recaptures_of(tables: Tables, data: Rows) -> pl.DataFrame:
    """The recaptures of the releases being fitted, under their release's _import and _row."""
    linked = tables.linked_recaptures().drop("_import", "_row")
    keys = {"release_import": "_import", "release_row": "_row"}
    return linked.rename(keys).join(
        data.frame, on=list(keys.values()), how="semi", maintain_order="left"
    )


def add_first_recaptures(tables: Tables, data: Rows, missing: str) -> None:
    """Adds `_back`, the date of each fish's first recapture, and `_times`."""
    fish = ["_import", "_row"]
    firsts = recaptures_of(tables, data).group_by(fish).agg(_back=pl.min("date"), _times=pl.len())
    data.frame = data.frame.join(firsts, on=fish, how="left", maintain_order="left")
    if "recaptured" in data.frame.columns:
        flagged = (pl.col("recaptured") == 1) & pl.col("_back").is_null()
        fault = "is marked as recaptured but has no recapture date"
        if missing == "drop":
            data.drop(flagged, fault)
        data.refuse(flagged, fault, f"Import it, or add {Option('set', 'missing', 'drop')}.")


def tally_unused(data: Rows, is_late: pl.Expr) -> None:
    late, later = data.frame.select(late=is_late.sum(), later=(pl.col("_times") - 1).sum()).row(0)
    data.tally(late, "recapture", "after the study's end: counted as not recaptured")
    data.tally(later, "recapture", "after a fish's first: not used")


def study_end(stated: str | date | None, last: date, event: str, data: Rows) -> date:
    if stated is not None:
        return as_date(stated, "study_end")
    data.notes.append(
        f"With no study_end, the study is taken to end with its last {event}, on {last}."
    )
    return last


def _tags(rows: pl.DataFrame) -> pl.Series:
    return rows["tag_id"].cast(pl.String).str.to_uppercase()


def _were_recaptured(tables: Tables, releases: pl.DataFrame) -> Outcomes:
    """By any record at all, so that it can be said of rows that were set aside."""
    sources = (tables.get("tag_recaptures"), tables.set_aside.get("tag_recaptures"))
    reported = pl.concat([_tags(rows) for rows in sources if rows is not None])
    seen = _tags(releases).is_in(reported.implode()).fill_null(False)
    if "recaptured" in releases.columns:
        seen |= (releases["recaptured"] == 1).fill_null(False)
    return Outcomes(seen.to_numpy().astype(float), np.ones(releases.height))


RECAPTURED = Outcome("were recaptured", ("recaptured",), _were_recaptured)


def lost_recaptures(tables: Tables, data: Rows) -> list[Check]:
    """A recapture that was set aside leaves its fish counted as not seen."""
    if "tag_recaptures" not in tables.set_aside:
        return []
    lost, used = (
        int(_tags(rows).is_in(_tags(data.frame).implode()).sum())
        for rows in (tables.set_aside["tag_recaptures"], tables.require("tag_recaptures"))
    )
    return [
        Check(
            "recaptures_set_aside",
            lost <= LEAST_SHIFT * used**0.5,
            lost,
            f"{counted(lost, 'recapture')} of these fish set aside at import, beside {used:,} "
            "used, count as no recapture.",
            f"Correct them and import again, or leave those fish out with {Option('where')}.",
        )
    ]


def remedy_for_clustering(part: str, column: str) -> str:
    """`part` is the formula of the chance of a recapture."""
    if column == "cell":
        return Advice("Let recapture differ, with ", Remedy(formula="factor(cell)", part=part), ".")
    return Advice(
        "This model has no random effect for it, but ",
        Remedy(model="relative-risk"),
        f" takes cluster(). If {column} is a condition and not a grouping, put it in a formula.",
    )
