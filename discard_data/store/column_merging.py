"""A further column that two files fill differently, made into one column."""

from pathlib import Path

import polars as pl

from discard_data.ingest.cells import YES_NO
from discard_data.ingest.grid import Doubt
from discard_data.ingest.reader import Outcome
from discard_data.remedies import Option
from discard_data.schema import table_schema
from discard_data.store import views
from discard_data.store.manifest import Import
from discard_data.store.staging import Staging
from discard_data.text import fold, listed

_MOST_SPELLINGS = 200


def _kind(dtype: pl.DataType) -> str | None:
    if dtype == pl.Null:
        return None
    return "numbers" if dtype.is_numeric() else "dates" if dtype == pl.Date else "text"


def _schema(path: Path) -> dict[str, pl.DataType]:
    with path.open("rb") as file:
        return dict(pl.read_parquet_schema(file))


def _spellings(paths: list[Path], name: str) -> list[str]:
    """The commonest first."""
    column = f"{views.quote(name)}::VARCHAR"
    with views.scratch_connection() as connection:
        rows = connection.sql(
            f"SELECT {column} FROM {views.parquet_rows(paths)} WHERE {column} IS NOT NULL GROUP BY "
            "1 "
            f"ORDER BY count(*) DESC, 1 LIMIT {_MOST_SPELLINGS}"
        )
        return [value for (value,) in rows.fetchall()]


def _answers_respelt(stored: list[str], new: list[str]) -> dict[str, str]:
    """Each new spelling of yes or no, to the one that is stored."""

    def is_yes_or_no(values: list[str]) -> bool:
        keys = set(map(fold, values))
        return (
            bool(keys & {"yes", "no", "true", "false"})
            or keys <= {"0", "1"}
            or {"y", "n"} <= keys
            or keys in ({"y"}, {"n"})
        )

    if not (is_yes_or_no(stored) and is_yes_or_no(new)):
        return {}
    usual = {YES_NO[fold(value)]: value for value in reversed(stored) if fold(value) in YES_NO}
    if set(stored) <= {"0", "1"}:
        usual = {0: "0", 1: "1"}
    answers = {
        value: usual.get(YES_NO[fold(value)], value) for value in new if fold(value) in YES_NO
    }
    return {old: spelling for old, spelling in answers.items() if old != spelling}


def reconcile_columns(
    root: Path, earlier: list[Import], staging: Staging, table: str, outcome: Outcome
) -> None:
    """Rewrites the staged rows, and adds to the outcome's notes and doubts."""
    entry, declared = staging.imports[table], table_schema(table).columns
    schemas = [(e, _schema(root / e.files[0])) for e in earlier if e.files]
    changes = []
    for name, dtype in _schema(Path(entry.files[0])).items():
        others = [
            (e, kind) for e, schema in schemas if (kind := _kind(schema.get(name, pl.Null())))
        ]
        if name in declared or name.startswith("_") or not (others and (own := _kind(dtype))):
            continue
        header, kinds = entry.headers.get(name, name), {own, *(kind for _, kind in others)}
        if "text" in kinds and "dates" not in kinds:
            stored = _spellings([root / path for e, _ in others for path in e.files], name)
            new = _spellings(list(map(Path, entry.files)), name)
            if respelt := _answers_respelt(stored, new):
                text = pl.col(name).cast(pl.String).replace(respelt)
                are_flags = {respelt.get(value, value) for value in new} <= {"0", "1"}
                changes.append(text.cast(pl.Int64) if are_flags else text)
                own = "numbers" if are_flags else "text"
                outcome.levels.pop(name, None)
                pairs = listed(f'"{old}" as "{spelling}"' for old, spelling in respelt.items())
                outcome.notes.append(f'"{header}": to match the earlier imports, stored {pairs}.')
        elif {"numbers", "dates"} <= kinds:
            changes.append(pl.col(name).cast(pl.String))  # which nothing else could join them as
        for other, kind in [pair for pair in others if pair[1] != own][:1]:
            message = (
                f"holds {own} here but {kind} in {other.file}, so the store gives it as text, and "
                "a formula takes it for a category. If that is wrong, undo this import, and use "
                f"{Option('missing')} or {Option('recode')}, or another name with "
                f"{Option('column', 'NAME', header)}."
            )
            outcome.doubts.append(Doubt("type_differs", outcome.header_line, header, name, message))
    if changes:
        staging.rewrite(table, changes)
