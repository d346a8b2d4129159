"""What becomes of each further column: it is open, a covariate, or idle."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from discard_data.analysis.fleet_columns import unexplained, unmatched
from discard_data.analysis.seen import Doubt, Seen
from discard_data.analysis.study_columns import StudyColumns, fates_of
from discard_data.analysis.which_table import STUDY_TABLES


@dataclass
class Judgement:
    """`covariates` and `idle` are by table."""

    doubts: list[Doubt] = field(default_factory=list)
    covariates: dict[str, list[str]] = field(default_factory=dict)
    idle: dict[str, list[str]] = field(default_factory=dict)


def judged(tables: Mapping[str, Seen], held: Collection[str]) -> Judgement:
    """`held` are the covariates that the user holds at one value."""
    found, fleet = Judgement(), tables.get("observer")
    recaptures = tables["tag_recaptures"].rows if "tag_recaptures" in tables else None
    for seen in (tables[table] for table in STUDY_TABLES if table in tables):
        fates = fates_of(seen, recaptures)
        if not fates.rows.height:
            continue
        study = StudyColumns(replace(seen, rows=fates.rows), fates, fleet, held)
        found.doubts += study.doubts()
        used = [name for name in study.shared if not study.new_classes(name)]
        found.covariates[seen.table] = [n for n in seen.unsettled if n in (*used, *held)]
        if fleet:
            found.doubts += [*unmatched(study, fleet), *unexplained(study, fleet)]
            found.covariates.setdefault(fleet.table, []).extend(
                name for name in fleet.unsettled if name in used
            )
    first = {(doubt.table, doubt.name): doubt for doubt in reversed(found.doubts)}
    found.doubts = list(reversed(first.values()))
    for table, seen in tables.items():
        used = found.covariates.get(table, [])
        found.idle[table] = [n for n in seen.unsettled if n not in used and (table, n) not in first]
    return found
