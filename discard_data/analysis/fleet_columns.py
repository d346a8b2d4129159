"""Which further columns of the observer records are open, by their values."""

from collections.abc import Iterator
from typing import cast

import polars as pl

from discard_data.analysis.associations import (
    FEW_CLASSES,
    Fleet,
    is_measured,
)
from discard_data.analysis.seen import LEVEL, MOST_ROWS, Doubt, Seen, may_be_the_species
from discard_data.analysis.study_columns import StudyColumns
from discard_data.ingest.columns import units
from discard_data.ingest.description import OPEN
from discard_data.ingest.roles import CONDITIONS
from discard_data.ingest.suggestions import codes_like
from discard_data.prediction.records import fish_counts
from discard_data.schema import table_schema
from discard_data.text import listed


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


def _unlike_in_size(study: StudyColumns, fleet: Seen, name: str) -> tuple[float, float] | None:
    """The two medians of a further column that matters, if they could be in different units."""
    both = study.seen.rows[name], fleet.rows[name]
    if name not in fleet.unsettled or name not in study.seen.unsettled:
        return None
    if not all(values.dtype.is_numeric() and is_measured(values) for values in both):
        return None
    # A unit scales the whole range, where a fleet that differs moves only the middle.
    middles, tops = ([cast(float, own.quantile(share)) for own in both] for share in (0.5, 0.95))
    if units.are_of_a_size(*middles) or units.are_of_a_size(*tops) or not study.predicts(name):
        return None
    return middles[0], middles[1]


def unmatched(study: StudyColumns, fleet: Seen) -> Iterator[Doubt]:
    """What the study has that predicts death, and the fleet may have in other words."""
    seen = study.seen
    for name in study.shared:
        classes = [] if name in fleet.coded or name in seen.coded else study.new_classes(name)
        if classes and name in fleet.unsettled and seen.rows[name].n_unique() == 1:
            text = (
                f"The study's is always {listed(seen.codes(name))}, and the fleet's is also "
                f'{listed(classes)}. Is it the species? Are those fish to be "left out"? If it is '
                "ignored, the study speaks for them all."
            )
            yield Doubt(fleet.table, name, text)
        elif sizes := _unlike_in_size(study, fleet, name):
            text = (
                f"Its median is {sizes[0]:.4g} in the study and {sizes[1]:.4g} in the fleet. "
                f"{study.fates.by_class(name)} If both are in one unit, it is a covariate. If not, "
                "give each file's the role of one of our columns and its unit, or derive it."
            )
            yield Doubt(fleet.table, name, text)
        elif 0 < len(classes) <= FEW_CLASSES and study.predicts(name):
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


def unexplained(study: StudyColumns, seen: Seen) -> Iterator[Doubt]:
    rows = seen.rows.gather_every(1 + seen.rows.height // MOST_ROWS)
    usable = [
        name
        for name in study.shared
        if not is_measured(study.seen.rows[name])
        or rows[name].dtype == study.seen.rows[name].dtype
        or rows[name].dtype.is_numeric()
    ]
    fleet = Fleet(rows, fish_counts(rows), study.fates, usable)
    judged = [name for name in seen.unsettled if name not in study.shared]
    level, has_deaths = LEVEL / max(2 * len(judged), 1), "_dead" in rows.columns
    choices = (
        "Is it count, species, vessel, or the fate at the vessel? Are some codes to be "
        '"left out", as kept fish are? '
        "Or is it to be ignored?"
    )
    for name in dict.fromkeys([*judged, *(n for n in seen.unsettled if n not in seen.coded)]):
        roles = ["kept", *["fate"] * (not has_deaths), *["count"] * (not seen.has("count"))]
        suggested = [r for r in roles if rows[name].n_unique() > 1 and seen.suggests(r, name)]
        suggested += ["species"] * may_be_the_species(seen, name, study.seen)
        reasons = [f"Its words suggest {role}." for role in suggested[:1]]
        if name in judged:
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
