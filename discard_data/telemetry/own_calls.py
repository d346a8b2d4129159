"""The analyst's own calls, which take the place of the rules', and stay with the saved fates."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.in_memory import read_frame
from discard_data.ingest.sources import Source
from discard_data.remedies import Option
from discard_data.schema import Column, Table, table_schema
from discard_data.store.derived import saved_fates
from discard_data.store.manifest import Fate, Import, Manifest, OwnCall
from discard_data.telemetry.calls import Call
from discard_data.telemetry.tracks import Track
from discard_data.text import choose_from, listed

_NOTE = re.compile(
    r"Your call on (.+?) is (dead|alive|unknown)\. (.*) \(The rules said (\w+): .*\)", re.S
)


def _schema() -> Table:
    survival, fates = (
        table_schema("survival").columns,
        {"dead": ["died"], "alive": [], "unknown": []},
    )
    columns = [
        table_schema("transmitters").columns["tag_id"],
        Column("fate", "choice", "", required=True, choices=fates),
        *(
            Column(n, "number", "", aliases=survival[n].aliases, unit="h")
            for n in ("time_h", "time_end_h")
        ),
        Column("reason", "text", "", aliases=["note", "comment"]),
    ]
    return Table("calls", "a call", {column.name: column for column in columns}, [])


def _calls_in_notes(root: Path, fates: Import) -> dict[str, OwnCall]:
    """Version 3 kept them only as sentences, with their times in the rows."""
    rows = pl.concat(pl.read_parquet((root / path).read_bytes()) for path in fates.files)
    saved = {row["tag_id"]: row for row in rows.iter_rows(named=True)}
    calls = {}
    for note in filter(None, map(_NOTE.fullmatch, fates.notes)):
        name, fate, reason, rule = note.groups()
        row = saved.get(name, {})
        start, end = row.get("time_h"), row.get("time_end_h")
        if row.get("censoring") == "left":
            start, end = 0.0, start
        calls[name] = OwnCall(
            fate=cast(Fate, fate), time_h=start, time_end_h=end, reason=reason, rule=rule
        )
    return calls


def saved_calls(root: Path, manifest: Manifest) -> list[tuple[str, OwnCall]]:
    """After a sync conflict, a fish may have one from each side."""
    return [
        pair
        for e in saved_fates(manifest)
        for pair in (e.derivation["calls"] if e.derivation else _calls_in_notes(root, e)).items()
    ]


def _given_calls(source: Source, by_rule: Mapping[str, Call]) -> dict[str, OwnCall]:
    calls = {}
    for row in read_frame(_schema(), source).iter_rows(named=True):
        name, fate = row["tag_id"], row["fate"]
        if name not in by_rule:
            raise InputError(
                f'The calls name "{name}", which is no fish here. {choose_from(str(name), by_rule)}'
            )
        if name in calls or fate not in ("dead", "alive", "unknown"):
            raise InputError(f"Give {name} one call, whose fate is dead, alive or unknown.")
        calls[name] = OwnCall(
            fate=fate,
            time_h=row.get("time_h"),
            time_end_h=row.get("time_end_h"),
            reason=row.get("reason") or "No reason given",
            rule=by_rule[name].fate,
        )
    return calls


def own_calls(
    source: Source | None, saved: list[tuple[str, OwnCall]], by_rule: Mapping[str, Call]
) -> dict[str, OwnCall]:
    """Those given now, and those saved before on the other fish."""
    given = {} if source is None else _given_calls(source, by_rule)
    kept: dict[str, OwnCall] = {}
    for name, call in (pair for pair in saved if pair[0] not in given):
        if name not in by_rule:
            raise InputError(
                f'You saved a call on "{name}", which is no longer a fish here. Import it again, '
                f"or add {Option('drop-calls')} and give the calls that stand."
            )
        if kept.setdefault(name, call) != call:
            raise InputError(f"Two calls on {name} were saved. Settle it with {Option('calls')}.")
    if given and kept:
        warn(
            f"Your earlier calls on {listed(kept)} are kept too. To use only the new ones, add "
            f"{Option('drop-calls')}."
        )
    if overtaken := [n for n, c in kept.items() if by_rule[n].fate not in (c["rule"], c["fate"])]:
        warn(
            f"The rules have changed their reading of {listed(overtaken)} since you overruled "
            f"them. Your calls stand: check them, and give any anew with {Option('calls')}."
        )
    return kept | given


def overruled(name: str, own: OwnCall, rule: Call, track: Track) -> Call:
    """A call with no time keeps the rule's, or for a fish that lived takes its last detection."""
    fate, start, end = own["fate"], own["time_h"], own["time_end_h"]
    if start is None and fate == "alive" and track.hours.size:
        is_sure = rule.fate == "alive" and not rule.doubtful
        start = rule.time_h if is_sure else float(track.hours[-1])
    elif start is None and fate == "dead":
        start, end = (
            (rule.time_h, rule.time_end_h)
            if rule.fate == "dead" and end is None
            else (end and 0.0, end)
        )
    if fate != "unknown" and (start is None or start < 0 or (end is not None and end < start)):
        raise InputError(
            f"The call on {name} needs a time_h, in hours from release, up to any time_end_h."
        )
    last_h = math.ceil(max(track.end_h, track.recapture_h or 0))
    if fate != "unknown" and (stated_h := max(own["time_h"] or 0, own["time_end_h"] or 0)) > last_h:
        raise InputError(
            f"The call on {name} is at {stated_h:g} h, but that fish was followed for only "
            f"{last_h} h from its release. Correct it with {Option('calls')}, or first import "
            "the later detections or its recapture_time."
        )
    return Call(
        fate,
        None if fate == "unknown" else start,
        end if fate == "dead" and end != start else None,
        f"{own['reason']} (The rules said {rule.fate}: {rule.reason})",
        doubtful=fate == "unknown",
        left_array=fate == "alive" and rule.left_array,
        called_by="analyst",
    )
