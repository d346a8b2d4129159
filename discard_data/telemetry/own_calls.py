"""The analyst's own calls, which take the place of the rules'."""

from collections.abc import Mapping

from discard_data.errors import InputError
from discard_data.ingest.in_memory import read_frame
from discard_data.ingest.sources import Source
from discard_data.schema import Column, Table, table_schema
from discard_data.telemetry.calls import Call
from discard_data.telemetry.tracks import Track
from discard_data.text import choose_from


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


def with_own_calls(
    calls: Mapping[str, Call], source: Source, tracks: Mapping[str, Track]
) -> dict[str, Call]:
    """A call with no time keeps the rule's, or for a fish that lived takes its last detection."""
    own: dict[str, Call] = {}
    for row in read_frame(_schema(), source).iter_rows(named=True):
        name, fate, start, end = (
            row["tag_id"],
            row["fate"],
            row.get("time_h"),
            row.get("time_end_h"),
        )
        if name not in calls:
            raise InputError(
                f'The calls name "{name}", which is no fish here. {choose_from(str(name), calls)}'
            )
        if name in own or fate not in ("dead", "alive", "unknown"):
            raise InputError(f"Give {name} one call, whose fate is dead, alive or unknown.")
        rule, heard = calls[name], tracks[name].hours
        if start is None and fate == "alive" and heard.size:
            start = rule.time_h if rule.fate == "alive" and not rule.doubtful else float(heard[-1])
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
        reason = (
            f"{row.get('reason') or 'No reason given'} (The rules said {rule.fate}: {rule.reason})"
        )
        own[name] = Call(
            fate,
            None if fate == "unknown" else start,
            end if fate == "dead" and end != start else None,
            reason,
            doubtful=fate == "unknown",
            left_array=fate == "alive" and rule.left_array,
            called_by="analyst",
        )
    return dict(calls) | own
