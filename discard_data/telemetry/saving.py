"""Fates as rows of the survival table."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.layout import Layout
from discard_data.progress import say
from discard_data.schema import table_schema
from discard_data.store.derived import FATES_FILE, saved_fates
from discard_data.store.importing import Request, run_import
from discard_data.store.manifest import Derivation, read_manifest
from discard_data.text import counted

_COVARIATES = ("depth_m", "sst_c", "length_mm", "vitality", "species", "dataset")
_OF_THE_TAG = re.compile(
    r"^_|sensor|protocol|code_?space|transmitter|battery|delay|comment|notes?$|^tag_"
)


def _covariates(transmitters: pl.DataFrame) -> pl.DataFrame:
    ours = {*table_schema("transmitters").columns, *table_schema("survival").outcome} - {
        *_COVARIATES
    }
    names = [n for n in transmitters.columns if n not in ours and not _OF_THE_TAG.search(n)]
    fish = transmitters.group_by("tag_id", maintain_order=True).agg(
        pl.col("release_time").min().dt.date().alias("release_date"),
        *(pl.col(name).drop_nulls().first() for name in names if name != "release_date"),
    )
    return fish.select(series.name for series in fish if series.count())


def save_fates(
    root: Path,
    fates: pl.DataFrame,
    transmitters: pl.DataFrame,
    notes: list[str],
    derivation: Derivation,
) -> None:
    """They take the place of any fates saved before. `notes` stay with the import."""
    known = fates.filter(pl.col("fate") != "unknown")
    if known.is_empty():
        raise InputError("No fish has a known fate, so there is nothing to save.")
    if unknown := fates.height - known.height:
        notes = [*notes, f"Not saved: {counted(unknown, 'fish', 'fish')} of unknown fate."]
        warn(f"{notes[-1]} If they died out of hearing, mortality is higher.")
    is_left = (pl.col("censoring") == "interval") & (pl.col("time_h") == 0)
    rows = known.select(
        "tag_id",
        time_h=pl.when(is_left).then("time_end_h").otherwise("time_h"),
        time_end_h=pl.when(~is_left).then("time_end_h"),
        censoring=pl.when(is_left).then(pl.lit("left")).otherwise("censoring"),
    ).join(_covariates(transmitters), "tag_id", "left", maintain_order="left")
    earlier = [entry.id for entry in saved_fates(read_manifest(root))]
    layout = Layout(columns={name: name for name in rows.columns})
    with TemporaryDirectory() as scratch:
        rows.write_parquet(path := Path(scratch) / FATES_FILE)
        request = Request(
            "survival",
            layout,
            supersede=earlier,
            allow=["summary_row"],
            notes=notes,
            derivation=derivation,
        )
        result = run_import(root, request, [path])
    say(str(result).partition("\n")[0])
    for sentence in result.findings.sentences("warning"):
        warn(sentence)
