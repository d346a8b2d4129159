"""Common shapes of file, rearranged into the store's tables."""

import re

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.columns.names import CENSORING_FLAG, Field
from discard_data.ingest.grid import LINE
from discard_data.remedies import Option
from discard_data.schema import Table
from discard_data.text import fold, listed, squash

ROW = "_row"
FATES = {
    "none": "died at their time (none)",
    "right": "alive (right)",
    "left": "dead by their time (left)",
    "interval": "died within an interval",
}


def require_wide_headers(source: str, wide: list[Field], axis: str) -> None:
    if not wide:
        raise InputError(
            f"{source} has no columns of effort, one for each {axis}. Drop {Option('wide')}."
        )
    for column in wide:
        if squash(column.header) in ("total", "totals", "sum", "all", "grandtotal"):
            raise InputError(
                f'{source}: the column "{column.header}" looks like a sum, not a {axis}. Remove it.'
            )


def lengthen(frame: pl.DataFrame, wide: list[Field], axis: str) -> pl.DataFrame:
    """Effort with a column per cell or fleet, as a row for each."""
    labels = [column.header for column in wide]
    if all(re.fullmatch(r"X\d+", label) for label in labels):
        labels = [label[1:] for label in labels]  # R puts X before a numeric header
    kept = frame.drop([column.name for column in wide])
    parts = [
        kept.with_columns(pl.lit(fold(label)).alias(axis), frame[column.name].alias("effort"))
        for column, label in zip(wide, labels)
    ]
    return pl.concat(parts).sort(LINE, maintain_order=True)


def require_censoring_kinds(table: Table, kinds: list[str]) -> None:
    if kinds and "censoring" not in table.columns:
        raise InputError(f"{Option('censoring')} applies to the survival table only. Drop it.")
    for kind in kinds:
        if kind not in table.columns["censoring"].choices:
            raise InputError(
                f'"{kind}" is no kind of censoring. '
                f"Use {listed(table.columns['censoring'].choices)}."
            )


def censoring_from_flags(frame: pl.DataFrame, kinds: list[str], source: str) -> pl.DataFrame:
    """A fish with no flag set is alive if deaths are flagged, and died if the living are.

    A `censoring` column, which only a stated value can give, says what it is instead.
    """
    flags = {kind: pl.col(CENSORING_FLAG + kind) for kind in kinds}
    if "none" in flags:
        # A fish known only to be dead by some time is often flagged as dead as well.
        refined = [flag == 1 for kind, flag in flags.items() if kind in ("left", "interval")]
        flags["none"] = pl.when(pl.any_horizontal(False, *refined)).then(0).otherwise(flags["none"])
    raised = pl.concat_str(
        [pl.when(flag == 1).then(pl.lit(kind)) for kind, flag in flags.items()],
        separator=" and ",
        ignore_nulls=True,
    )
    unflagged = "right" if "none" in kinds else "none"
    if "censoring" in frame.columns:
        unflagged = frame["censoring"][0]
    elif unflagged in kinds:
        unflagged = "neither dead nor alive"
    elif not {"none", "right"} & set(kinds):
        at_fault = frame.filter(*(flag == 0 for flag in flags.values()))[LINE]
        if len(at_fault):
            line = at_fault[0]
            raise InputError(
                f"{source}, row {line}: a fish not flagged as {' or '.join(kinds)}-censored could "
                "be alive, or dead at that very time. Add "
                f"{Option('value', 'censoring', 'right')} if such fish were alive, "
                f"{Option('value', 'censoring', 'none')} if they died, or "
                f"{Option('censoring', 'right', 'COLUMN')}."
            )
    censoring = (
        pl.when(pl.any_horizontal([flag.is_null() for flag in flags.values()]))
        .then(None)
        .when(raised == "")
        .then(pl.lit(unflagged))
        .otherwise(raised)
    )
    return frame.with_columns(censoring=censoring).drop([CENSORING_FLAG + kind for kind in kinds])


def with_survivors_timed(frame: pl.DataFrame, blank: pl.Series) -> tuple[pl.DataFrame, int]:
    """Survivors whose time is `blank` get the study's length. Also returns how many did."""
    untimed = (
        blank & (frame["censoring"] == "right") & frame["study_length_h"].is_not_null()
    ).fill_null(False)
    timed = pl.when(untimed).then("study_length_h").otherwise("time_h")
    return frame.with_columns(time_h=timed), int(untimed.sum())


def of_releases(recaptures: pl.DataFrame, releases: pl.DataFrame) -> pl.DataFrame:
    """Recaptures, with what they take from the release in their ROW."""
    shared = pl.col("tag_id", LINE, ROW, "^(release_id|species|dataset)$")
    return recaptures.join(releases.select(shared), on=ROW, maintain_order="left")


class RecaptureSplitter:
    """Releases with the recapture on the same row, as two tables joined by release_id."""

    def __init__(self, table: Table) -> None:
        self._moves = {c.name: c.moves_to for c in table.columns.values() if c.moves_to}
        self._used: dict[str, int] = {}

    def _identifier(self, tag: str | None, day: object) -> str:
        name = f"{tag}@{day}"
        self._used[name] = self._used.get(name, 0) + 1
        return name if self._used[name] == 1 else f"{name}#{self._used[name]}"

    def split(self, frame: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        made = pl.Series(
            [self._identifier(*row) for row in frame["tag_id", "date"].iter_rows()], dtype=pl.String
        )
        given = frame["release_id"].fill_null(made) if "release_id" in frame.columns else made
        frame = frame.with_columns(release_id=given)
        moves = {old: new for old, new in self._moves.items() if old in frame.columns}
        shared = [name for name in ("species", "dataset") if name in frame.columns]
        recaptures = frame.filter(pl.col("recapture_date").is_not_null()).select(
            "tag_id",
            *(pl.col(old).alias(new) for old, new in moves.items()),
            "release_id",
            *shared,
            LINE,
            ROW,
        )
        return frame.drop(list(moves)), recaptures

    @staticmethod
    def contradictions(frame: pl.DataFrame) -> pl.DataFrame:
        """Rows whose recapture flag and recapture date disagree."""
        if "recaptured" not in frame.columns:
            return frame.clear()
        return frame.filter((pl.col("recaptured") == 1) != pl.col("recapture_date").is_not_null())
