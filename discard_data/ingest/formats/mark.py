"""MARK's .inp files: a capture history, its number of fish in each group, and any covariates."""

import re
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.grid import LINE, Grid
from discard_data.remedies import Option
from discard_data.text import counted

_COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.S)


def looks_like_histories(head: bytes) -> bool:
    records = _COMMENT.sub("", head.decode(errors="ignore")).split(";")[:-1]
    return bool(records) and all(re.fullmatch(r"\s*[01]{2,}(\s+[-\d.]+)+\s*", r) for r in records)


def _records(text: str, name: str) -> list[tuple[int, list[str]]]:
    bare = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    records, line = [], 1
    for record in bare.split(";"):
        if cells := record.split():
            records.append((line + record[: record.index(cells[0])].count("\n"), cells))
        line += record.count("\n")
    if not records:
        raise InputError(f"{name} holds no capture histories. Check the file.")
    for line, cells in records:
        if len(cells) < 2 or len(cells) != len(records[0][1]):
            raise InputError(
                f"{name}, row {line} is not a capture history with the same numbers after it as "
                "the others. Check its semicolon."
            )
    return records


def open_mark(path: Path, name: str, groups: Sequence[str]) -> Grid:
    limits.require_within(name, "bytes", path.stat().st_size, limits.WHOLE_BYTES, "Split it.")
    records = _records(path.read_text(encoding="utf-8-sig"), name)
    numbers = len(records[0][1]) - 1
    if len(groups) > numbers or (numbers > 1 and not groups):
        raise InputError(
            f"{name} holds capture histories with {counted(numbers, 'number')} after each, which "
            "could be groups or covariates. Name the groups with "
            f"{Option('groups', 'male,female')} (or {Option('groups', 'all')}), and give the "
            f"dates with {Option('occasions')}."
        )
    first = 1 + max(len(groups), 1)
    rows = [
        (line, cells[0], count, *([group] if len(groups) > 1 else []), *cells[first:])
        for line, cells in records
        for group, count in zip(groups or [""], cells[1:])
    ]
    header = ["ch", "freq", *(["group"] if len(groups) > 1 else [])]
    header += [f"covariate_{at + 1}" for at in range(numbers + 1 - first)]
    schema: dict[str, type[pl.DataType]] = {LINE: pl.UInt32}
    schema |= dict.fromkeys(header, pl.String)
    empty = Grid(name, [], lambda: iter(()), "text", True)
    return empty.holding(pl.DataFrame(rows, schema=schema, orient="row"))
