"""Which further columns are open, by their values; and what becomes of the others."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from discard_data.analysis.associations import (
    FEW_CLASSES,
    Fates,
    Fleet,
    could_be_labels,
    is_measured,
)
from discard_data.analysis.held_fish import deaths_and_sizes
from discard_data.analysis.terms import MOST_UNSTUDIED, is_documented, unstudied
from discard_data.analysis.which_table import STUDY_TABLES
from discard_data.ingest.columns import units
from discard_data.ingest.description import OPEN, Section
from discard_data.ingest.roles import CONDITIONS, COVARIATE, IGNORED, Roles, level_of
from discard_data.ingest.suggestions import codes_like, may_be, may_change_catchability
from discard_data.prediction.records import fish_counts
from discard_data.schema import table_schema
from discard_data.store.columns import folded, levels_of
from discard_data.text import fold, listed

# The chance of a needless question, for all the columns of one table together.
_LEVEL = 0.05
_MOST_ROWS, _MOST_CODES = 50_000, 200
_OF_THE_DESIGN = ("stage", "control", "held_h", "species")
_COULD_BE = {
    "outcomes": "species, control, stage, count, held_h, or time_h (of death or loss)",
    "survival": "species, control, count, time_end_h, or left_censored",
    "meta_estimates": "species, stage, or held_h",
    "tag_releases": "species or cell",
}


@dataclass(frozen=True)
class Doubt:
    """Of one stored column. `blank` is what to fill in, if not just any role."""

    table: str
    name: str
    text: str
    blank: Section | None = None
    choices: str = ""


@dataclass
class Judgement:
    """`covariates` and `idle` are by table."""

    doubts: list[Doubt] = field(default_factory=list)
    covariates: dict[str, list[str]] = field(default_factory=dict)
    idle: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Seen:
    """One table's rows. `headers` are by stored name, and `coded` have the user's codes."""

    table: str
    rows: pl.DataFrame
    headers: Mapping[str, str]
    roles: Roles
    coded: Collection[str] = ()

    @cached_property
    def unsettled(self) -> list[str]:
        return [
            name
            for name in self.headers
            if name in self.rows.columns
            and self.rows[name].count()
            and not (name in self.roles or is_documented(name, self.table))
        ]

    def codes(self, name: str) -> list[str]:
        return levels_of(self.rows[name]) if self.rows[name].n_unique() <= _MOST_CODES else []

    def suggests(self, role: str, name: str) -> bool:
        return may_be(role, self.headers[name], self.codes(name))

    def has(self, name: str) -> bool:
        is_there = name in self.rows.columns and self.rows[name].count() > 0
        return is_there and self.roles.get(name) != IGNORED


def _determines(rows: pl.DataFrame, name: str, other: str) -> bool:
    known = rows.select(name, other).drop_nulls()
    return 0 < known.n_unique() == known[name].n_unique() <= known.height / 2


def _fates(study: Seen, recaptures: pl.DataFrame | None) -> Fates:
    rows = study.rows.gather_every(1 + study.rows.height // (4 * _MOST_ROWS))
    if study.table != "tag_releases":
        died, fish = deaths_and_sizes(study.table, rows)
    else:
        back = [] if recaptures is None else folded(recaptures["tag_id"]).drop_nulls().to_list()
        died = folded(rows["tag_id"]).is_in(back).fill_null(False).to_numpy() * 1.0
        fish = np.ones(rows.height)
    is_read = (died >= 0) & (died <= 1) & (fish > 0)
    by_recapture = study.table == "tag_releases"
    return Fates(
        rows.filter(is_read), died[is_read], fish[is_read] * 1.0, study.roles, by_recapture
    )


def _could_hold(values: pl.Series, studied: pl.Series) -> bool:
    """Whether a column of the fleet's could be this condition of the study's."""
    unit = table_schema("observer").columns[studied.name].unit
    if unit is None:
        return abs(values.drop_nulls().n_unique() - studied.drop_nulls().n_unique()) <= 1
    if not (values.dtype.is_numeric() and studied.dtype.is_numeric()) or values.n_unique() < 3:
        return False
    middle = pl.Series([values.median()], dtype=pl.Float64)
    ends = studied.min(), studied.max()
    return any(units.convert(middle, u, unit).is_between(*ends)[0] for u in units.units_for(unit))


def _is_the_species(seen: Seen, name: str, other: Seen | None) -> bool:
    if seen.has("species"):
        return False
    if other is None or not other.has("species"):
        return seen.suggests("species", name) and seen.rows[name].n_unique() > 1
    theirs = set(map(fold, other.codes("species")))
    return seen.suggests("species", name) or bool(theirs & set(map(fold, seen.codes(name))))


@dataclass(frozen=True, eq=False)
class _Study:
    seen: Seen
    fates: Fates
    fleet: Seen | None
    held: Collection[str]

    @cached_property
    def shared(self) -> list[str]:
        """The covariates that are settled: by our names, the user, or a header that both have."""
        seen, fleet = self.seen, self.fleet
        return [
            name
            for name in seen.rows.columns
            if fleet
            and seen.has(name)
            and fleet.has(name)
            and (
                name in CONDITIONS
                or COVARIATE in (seen.roles.get(name), fleet.roles.get(name))
                or (name in seen.unsettled and not self._needs_a_word(name))
            )
        ]

    def _needs_a_word(self, name: str) -> bool:
        is_a_size = self.fates.by_recapture and may_change_catchability(name)
        return is_a_size or could_be_labels(self.seen.rows[name])

    @cached_property
    def allowed_for(self) -> list[str]:
        seen = self.seen
        dated = ["date", "cell"] if self.fates.by_recapture else []
        declared = [name for name, role in seen.roles.items() if role == COVARIATE]
        names = [*CONDITIONS, *_OF_THE_DESIGN, *dated, *declared, *self.held, *self.shared]
        return list(filter(seen.has, dict.fromkeys(names)))

    def predicts(self, name: str) -> bool:
        others = [other for other in self.allowed_for if other != name]
        return self.fates.goes_with(self.fates.scores(others), name, _LEVEL)

    def _suggested(self, name: str) -> str | None:
        seen, varies = self.seen, self.seen.rows[name].n_unique() > 1
        if _is_the_species(seen, name, self.fleet):
            return "species"
        roles = [] if self.fates.by_recapture else ["control", "stage", "held_h"]
        if seen.table == "outcomes" or (seen.table == "survival" and not self.fates.restates(name)):
            roles += ["fate"] if seen.has("n") else ["fate", "count"]
        roles += [one for one in CONDITIONS if self.fleet and self.fleet.has(one)]
        is_shared = self.fleet is not None and self.fleet.has(name)
        found = (
            role
            for role in roles
            if varies and not seen.has(role) and not (is_shared and role in CONDITIONS)
        )
        return next((role for role in found if seen.suggests(role, name)), None)

    def _is_a_level(self, name: str) -> bool:
        """Its fish were caught or held together, and it is no coarsening of a known group."""
        rows = self.seen.rows
        if not could_be_labels(rows[name]) or any(_determines(rows, g, name) for g in self.groups):
            return False
        together = (n for n in ("depth_m", "sst_c", "date", "held_h") if self.seen.has(n))
        varying = (n for n in together if rows[n].drop_nulls().n_unique() > 1)
        return any(_determines(rows, name, n) for n in varying)

    @cached_property
    def groups(self) -> list[str]:
        return [name for name in self.seen.rows.columns if level_of(name, self.seen.roles)]

    def _says_nothing_new(self, name: str) -> bool:
        rows = self.seen.rows
        is_of_the_dead = self.seen.table != "survival" and self.fates.is_known_of_one_fate(name)
        return (
            rows[name].n_unique() < 2
            or is_of_the_dead
            or self.fates.restates(name)
            or any(_determines(rows, g, name) and _determines(rows, name, g) for g in self.groups)
        )

    @cached_property
    def _theirs_alone(self) -> list[str]:
        if self.fleet is None:
            return []
        return [self.fleet.headers[n] for n in self.fleet.unsettled if not self.seen.has(n)]

    def _choices(self, name: str) -> str:
        theirs = self._theirs_alone
        if self.fleet and self.fleet.has(name):
            return (
                "The fleet has it too. Is it a covariate, a one-off group whose labels start "
                "again in the fleet, a lasting group, or to be ignored?"
            )
        lacked = [
            c for c in CONDITIONS if self.fleet and self.fleet.has(c) and not self.seen.has(c)
        ]
        fleets = f"a covariate that is the same_as one of the fleet's ({listed(theirs, 20)}); "
        return (
            f"Is it {fleets if theirs else ''}{''.join(f'{c}, ' for c in lacked)}"
            f"{_COULD_BE[self.seen.table]}; a treatment (a covariate, held at one value by `at`); "
            "or a group? If it is ignored, the study's mix stands for the fleet's."
        )

    def doubts(self) -> Iterator[Doubt]:
        seen, fates = self.seen, self.fates
        judged = [name for name in seen.unsettled if name not in self.held]
        tried = [n for n in judged if n not in self.shared and not self._says_nothing_new(n)]
        scores = fates.scores(self.allowed_for) if tried else None
        for name in judged:
            if role := self._suggested(name):
                reason = f"Its words suggest {role}."
            elif name not in tried or scores is None:
                continue
            elif fates.goes_with(scores, name, _LEVEL / len(tried)):
                reason = f"It goes with {'recapture' if fates.by_recapture else 'death'}."
            elif self._is_a_level(name):
                reason = "Fish with the same value were caught or held together."
            else:
                continue
            yield Doubt(
                seen.table, name, f"{reason} {fates.by_class(name)}", None, self._choices(name)
            )
        for name, role in seen.roles.items():
            is_lacked = self.fleet is not None and not self.fleet.has(name)
            if role == COVARIATE and self.fleet and is_lacked and name not in self.held:
                theirs = listed(self._theirs_alone, 20)
                text = (
                    f"It is a covariate, and the fleet lacks it. Say which of the fleet's columns "
                    f"it is the same_as ({theirs or 'none is left'}), hold it at one value with "
                    "`at`, or let it be ignored."
                )
                yield Doubt(seen.table, name, text, {"same_as": OPEN})

    def new_classes(self, name: str) -> list[str]:
        """The fleet's, if the study lacks too many of them."""
        if self.fleet is None:
            return []
        values = self.seen.rows[name]
        are_numbers = values.dtype.is_numeric() and self.fleet.rows[name].dtype.is_numeric()
        if name != "vitality" and (are_numbers or is_measured(values)):
            return []
        classes, share = unstudied(levels_of(values), self.fleet.rows, name)
        return classes if share > MOST_UNSTUDIED else []


def _unmatched(study: _Study, fleet: Seen) -> Iterator[Doubt]:
    """What the study has that predicts death, and the fleet may have in other words."""
    seen = study.seen
    for name in study.shared:
        classes = [] if name in fleet.coded or name in seen.coded else study.new_classes(name)
        if 0 < len(classes) <= FEW_CLASSES and study.predicts(name):
            text = (
                f"The study has no {listed(classes)}: it has {listed(seen.codes(name))}. "
                f"{study.fates.by_class(name)} Which of those is each? Keep any that is none."
            )
            yield Doubt(fleet.table, name, text, {"codes": dict.fromkeys(classes, OPEN)})
    for name in (n for n in CONDITIONS if seen.has(n) and not fleet.has(n)):
        others = [other for other in fleet.unsettled if not seen.has(other)]
        alike = [other for other in others if fleet.suggests(name, other)]
        could = [other for other in others if _could_hold(fleet.rows[other], seen.rows[name])]
        if not alike and could and name not in study.held and study.predicts(name):
            alike = could
        for other in alike if seen.rows[name].n_unique() > 1 else ():
            text = (
                f'The study has {name} ("{seen.headers.get(name, name)}"), and the fleet has not. '
                f"{study.fates.by_class(name)} Is this {name}, or to be ignored?"
            )
            yield Doubt(fleet.table, other, text)


def _of_the_fleet(study: _Study, seen: Seen) -> Iterator[Doubt]:
    rows = seen.rows.gather_every(1 + seen.rows.height // _MOST_ROWS)
    usable = [
        name
        for name in study.shared
        if not is_measured(study.seen.rows[name])
        or rows[name].dtype == study.seen.rows[name].dtype
        or rows[name].dtype.is_numeric()
    ]
    fleet = Fleet(rows, fish_counts(rows), study.fates, usable)
    judged = [name for name in seen.unsettled if name not in study.shared]
    level, has_deaths = _LEVEL / max(2 * len(judged), 1), "_dead" in rows.columns
    choices = (
        'Is it count, species, or the fate at the vessel? Are some codes to be "left out", as kept '
        "fish are? Or is it to be ignored?"
    )
    for name in dict.fromkeys([*judged, *(n for n in seen.unsettled if n not in seen.coded)]):
        roles = ["kept", *["fate"] * (not has_deaths), *["count"] * (not seen.has("count"))]
        suggested = [r for r in roles if rows[name].n_unique() > 1 and seen.suggests(r, name)]
        suggested += ["species"] * _is_the_species(seen, name, study.seen)
        reasons = [f"Its words suggest {role}." for role in suggested[:1]]
        if name in judged and not study.seen.has(name):
            roughly = f"Mortality is roughly {fleet.mean:.2f} as it stands, and"
            if (weighted := fleet.weighted_by(name, level)) is not None:
                reasons.append(f"{roughly} {weighted:.2f} if it counts the fish.")
            elif part := fleet.filtered_by(name, level):
                reasons.append(f"{roughly} {part[1]:.2f} {part[0]}.")
            elif not has_deaths and fleet.marks_the_unscored(name):
                reasons.append("The fish of one of its codes have no vitality.")
        if reasons:
            yield Doubt(seen.table, name, " ".join([*reasons, _tally(rows[name])]), None, choices)
    if has_deaths or not seen.has("vitality") or "vitality" in (*seen.coded, *seen.roles):
        return
    unrated = (
        study.new_classes("vitality") if "vitality" in study.shared else seen.codes("vitality")
    )
    if codes_like("fate", unrated):
        text = (
            f"{_tally(rows['vitality'])} If a class is of fish that came aboard dead, say so under "
            "its file, as in derive = { dead_at_vessel = \"vitality = 'CLASS'\" }. If none is, "
            'make its role ["vitality", "covariate"].'
        )
        yield Doubt(seen.table, "vitality", text, {})


def _tally(values: pl.Series) -> str:
    if values.n_unique() > FEW_CLASSES:
        return f"It has {values.n_unique():,} different values."
    counts = values.cast(pl.String).fill_null("blank").rename("value").value_counts()
    return f"It is {listed(f'{v} in {n:,} rows' for v, n in counts.sort('value').iter_rows())}."


def judged(tables: Mapping[str, Seen], held: Collection[str]) -> Judgement:
    """`held` are the covariates that the user holds at one value."""
    found, fleet = Judgement(), tables.get("observer")
    recaptures = tables["tag_recaptures"].rows if "tag_recaptures" in tables else None
    for seen in (tables[table] for table in STUDY_TABLES if table in tables):
        fates = _fates(seen, recaptures)
        if not fates.rows.height:
            continue
        study = _Study(replace(seen, rows=fates.rows), fates, fleet, held)
        found.doubts += study.doubts()
        used = [name for name in study.shared if not study.new_classes(name)]
        found.covariates[seen.table] = [n for n in seen.unsettled if n in (*used, *held)]
        if fleet:
            found.doubts += [*_unmatched(study, fleet), *_of_the_fleet(study, fleet)]
            found.covariates.setdefault(fleet.table, []).extend(
                name for name in fleet.unsettled if name in used
            )
    first = {(doubt.table, doubt.name): doubt for doubt in reversed(found.doubts)}
    found.doubts = list(reversed(first.values()))
    for table, seen in tables.items():
        used = found.covariates.get(table, [])
        found.idle[table] = [n for n in seen.unsettled if n not in used and (table, n) not in first]
    return found
