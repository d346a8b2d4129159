"""Matching the ids that receivers logged to the rows of transmitters and receivers."""

from typing import cast

import polars as pl

from discard_data.errors import InputError
from discard_data.remedies import Option
from discard_data.schema import table_schema
from discard_data.store import views
from discard_data.store.manifest import Manifest
from discard_data.text import listed, squash


def matched(logged_ids: list[str], table: pl.DataFrame, name: str) -> pl.DataFrame:
    """The table's rows, each with the `code` of every logged id that matches it."""
    with views.new_connection() as connection:
        connection.execute(views.script("telemetry.sql").partition("CREATE VIEW")[0])
        connection.register(
            "logged", pl.DataFrame({"logged_id": logged_ids}).with_row_index("code").to_arrow()
        )
        connection.register("listed", table.select(pl.col(name).unique()).to_arrow())
        pairs = connection.sql(f"FROM logged JOIN listed ON is_same_id(logged_id, {name})").pl()
    return table.join(pairs, on=name, maintain_order="left")


def require_one_code(logged_ids: list[str], transmitters: pl.DataFrame, tags: pl.DataFrame) -> None:
    """`tags` are the transmitters that matched a logged id."""
    undetected = transmitters.join(tags, "transmitter", "anti").select(
        "transmitter", part=pl.col("transmitter").str.extract_all(r"[\w.-]+")
    )
    lists = undetected.filter(pl.col("part").list.len() > 1).explode("part")
    if lists.height and (found := matched(logged_ids, lists, "part")).height:
        raise InputError(
            f'Transmitter "{found["transmitter"][0]}" was never heard, but {found["logged_id"][0]} '
            "was. Import the transmitters again, with one code on each row."
        )
    several = tags.filter(pl.col("logged_id").str.to_lowercase().n_unique().over("transmitter") > 1)
    several = several.filter(pl.col("transmitter") == pl.col("transmitter").first())
    if several.height:
        raise InputError(
            f"Transmitter {several['transmitter'][0]} could be "
            f"{listed(several['logged_id'].unique().sort())}. "
            "Give its whole code in the transmitters table."
        )


def require_recaptures_read(manifest: Manifest, transmitters: pl.DataFrame) -> None:
    """An earlier release kept some makers' recaptures as a further column."""
    columns = table_schema("transmitters").columns
    for entry in manifest.of("transmitters"):
        rows, named = transmitters.filter(_import=entry.id), entry.layout.get("columns", {})
        for ours in {"recapture_time", "recovery_time"} - entry.headers.keys():
            aliases = set(map(squash, columns[ours].aliases))
            for name in (name for name in rows.columns if squash(name) in aliases):
                if rows[name].count() and name not in cast("dict[str, str]", named):
                    raise InputError(
                        f"{entry.file} was imported before its {name} could be read. Import it "
                        f"again with {Option('supersede', entry.id)}."
                    )
