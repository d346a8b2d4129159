"""What is asked: of which study, and for which fish."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import polars as pl

from discard_data.analysis.asking import OpenEntriesError
from discard_data.analysis.natural_deaths import NaturalMortality
from discard_data.analysis.which_table import STUDY_TABLES
from discard_data.errors import InputError, gathered_warnings
from discard_data.fitting.fit import Fit
from discard_data.ingest.description import OPEN, Open
from discard_data.ingest.roles import COVARIATE, by_stored_name
from discard_data.prediction.at_vessel import with_deaths_at_vessel
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.estimand import stage_of
from discard_data.prediction.stages import OtherStage
from discard_data.progress import quiet
from discard_data.remedies import Option
from discard_data.schema import RECORD_TABLES
from discard_data.store.columns import levels_of
from discard_data.store.store import Store, StoreWithRoles, read_tables
from discard_data.store.tables import Tables, filter_rows
from discard_data.store.views import literal
from discard_data.text import choose_from, fold, listed

MOST_FATES = 4


def all_of(*conditions: str | None) -> str | None:
    given = list(filter(None, conditions))
    return given[0] if len(given) == 1 else " AND ".join(f"({c})" for c in given) or None


def species_question(known: list[str]) -> Open:
    text = (
        f"The fish are of several species ({listed(known)}). Choose one with {Option('species')}."
    )
    return Open(text, blank={"species": OPEN})


def _which_stage() -> Open:
    return Open(
        "Some observed fish came aboard dead, and the study does not say whether it counts such "
        'fish. If all of its own were alive at first, write values = { stage = "post_release" } '
        f"under its file, or add {Option('value', 'stage', 'post_release')}. If it has the dead "
        f"too, give {Option('other-stage', 0)}.",
        blank={"other_stage": OPEN},
    )


def baseline_question(conditions: str = "") -> Open:
    return Open(
        "Tag returns only compare fish, so they need the survival of the best-placed ones"
        f"{f' ({conditions})' if conditions else ''}. Give it with {Option('baseline-survival')}: "
        'a number, "beta(a, b)" or a fit.',
        blank={"baseline_survival": OPEN},
    )


@dataclass(frozen=True)
class Question:
    """The attributes are the arguments of `analyse`. `given` tables stand for the store's."""

    store: Store
    species: str | None = None
    where: str | None = None
    at: Mapping[str, object] = field(default_factory=dict)
    reference: Mapping[str, str | float] = field(default_factory=dict)
    baseline_survival: BaselineSurvival = None
    other_stage: OtherStage = None
    engine: str = "auto"
    seed: int = 1
    vessels: bool = True
    given: Tables | None = None
    natural_mortality: NaturalMortality = None

    @cached_property
    def tables(self) -> Tables:
        return self.given or read_tables(self.store, RECORD_TABLES)

    @property
    def is_from_files(self) -> bool:
        return not isinstance(self.store, StoreWithRoles)

    @property
    def stated_roles(self) -> Mapping[str, str]:
        """Those that the store itself does not keep."""
        return self.store.roles if isinstance(self.store, StoreWithRoles) else {}

    @cached_property
    def roles(self) -> dict[str, str]:
        """To hold a column at one value is to call it a covariate."""
        headers = (self.tables.headers(table) for table in self.tables.frames)
        held = dict.fromkeys(self.at, COVARIATE)
        found = {name: role for own in headers for name, role in by_stored_name(held, own).items()}
        return {name: role for name, role in found.items() if name != "held_h"} | self.tables.roles

    def species_in(self, *tables: str) -> list[str]:
        frames = (self.tables.get(table) for table in tables)
        named = (
            levels_of(f["species"]) for f in frames if f is not None and "species" in f.columns
        )
        return list({fold(name): name for names in named for name in names}.values())

    def of_one_species(self) -> "Question":
        studied = self.species_in(*STUDY_TABLES)
        known = studied or self.species_in("observer")
        if self.species and known and fold(self.species) not in map(fold, known):
            raise InputError(f'No fish is "{self.species}". {choose_from(self.species, known)}')
        if not self.species and len(known) > 1:
            raise OpenEntriesError([species_question(known)])
        species, observed = self.species or next(iter(known), None), self.species_in("observer")
        if species and observed and fold(species) not in map(fold, observed):
            raise InputError(
                f"The study is of {species}, and the observer records are of {listed(observed)}. "
                f"Give records of that species. If it is one species under two names, match them "
                f"with {Option('recode')}."
            )
        return replace(self, species=species)

    def open_entries(self) -> list[Open]:
        """Those that show before any fit. The fit's own stage and baseline may raise them too."""
        found, tables = [], [t for t in STUDY_TABLES if self.tables.get(t) is not None]
        known = self.species_in(*STUDY_TABLES) or self.species_in("observer")
        if not self.species and len(known) > 1:
            found.append(species_question(known))
        stages = {stage_of(self.tables.require(table)) for table in tables}
        has_fleet = self.tables.get("observer") is not None
        if self._are_released_alive:
            return found
        if self.other_stage is None and stages == {"post_release"} and has_fleet:
            found += [] if self.sees_deaths_at_vessel else [self._deaths_at_vessel()]
        is_unstated = tables == ["outcomes"] and "stage" not in self.tables.require("outcomes")
        if self.other_stage is None and is_unstated and self._sees_any_dead:
            found.append(_which_stage())
        if self.other_stage is None and stages == {"at_vessel"}:
            text = (
                "The study is of deaths at the vessel only, and more die later. Give their share "
                f'with {Option("other-stage")}: a number, "beta(a, b)" or a fit.'
            )
            found.append(Open(text, blank={"other_stage": OPEN}))
        return found

    def _deaths_at_vessel(self) -> Open:
        rows, headers = self.tables.require("observer"), self.tables.headers("observer")
        few = [
            f"{header} ({listed(levels_of(rows[name]))})"
            for name, header in headers.items()
            if 1 < rows[name].n_unique() <= MOST_FATES and name not in ("fleet", "species")
        ]
        among = f' If one of {listed(few)} does, give it the role "fate".' if few else ""
        return Open(
            "The study is of fish released alive, and the observer records are not known to say "
            f"how many came aboard dead.{among} Otherwise give that share with "
            f'{Option("other-stage")}: a number, "beta(a, b)" or a fit. It is 0 if the discards '
            "are all released alive.",
            blank={"other_stage": OPEN},
        )

    def own_species(self, *tables: str) -> str | None:
        """The SQL condition for it, where these tables have others too."""
        if not self.species or len(self.species_in(*tables)) < 2:
            return None
        return f"lower(species) = {literal(self.species.lower())}"

    def rows(self, table: str) -> pl.DataFrame | None:
        rows = self.tables.get(table)
        if rows is not None:
            rows = filter_rows(rows, self.own_species(table))
        return rows if rows is not None and rows.height else None

    @property
    def sources(self) -> list[str]:
        return [table for table in STUDY_TABLES if self.rows(table) is not None]

    def require(self, table: str) -> pl.DataFrame:
        if (rows := self.rows(table)) is None:
            raise InputError(f"The store has no {table}.")
        return rows

    @property
    def fleet_where(self) -> str | None:
        return all_of(self.where, self.own_species("observer"))

    @cached_property
    def fleet(self) -> pl.DataFrame | None:
        """The observer records, with `_dead` if they say which fish came aboard so."""
        if (rows := self.tables.get("observer")) is None:
            if self.where and self.tables.get("discard_totals") is None:
                raise InputError(
                    f"{Option('where')} is for observer records. Add some, or drop it."
                )
            return None
        if (rows := filter_rows(rows, self.fleet_where)).is_empty():
            raise InputError(
                f'No observer record meets "{self.fleet_where}". Loosen the condition.'
            )
        with gathered_warnings(), quiet():  # the answer will say it
            return with_deaths_at_vessel(rows, None, are_observed=True)

    @property
    def sees_deaths_at_vessel(self) -> bool:
        return self.fleet is not None and "_dead" in self.fleet.columns

    @property
    def _are_released_alive(self) -> bool:
        """Then no death at the vessel is among the discards."""
        totals = self.tables.get("discard_totals")
        kinds = None if totals is None else totals.get_column("discard_kind", default=None)
        return kinds is not None and set(kinds) == {"live"}

    @property
    def _sees_any_dead(self) -> bool:
        return (
            self.fleet is not None and self.sees_deaths_at_vessel and self.fleet["_dead"].sum() > 0
        )

    @property
    def knows_the_first_stage(self) -> bool:
        return self.sees_deaths_at_vessel or self.other_stage is not None

    @cached_property
    def living(self) -> pl.DataFrame | None:
        """The fleet's fish that a study of released fish has to speak for."""
        if self.fleet is None or not self.sees_deaths_at_vessel:
            return self.fleet
        return self.fleet.filter(pl.col("_dead") < 1)

    def require_a_baseline(self, is_relative: bool, conditions: str) -> None:
        if is_relative and self.baseline_survival is None:
            raise OpenEntriesError([baseline_question(conditions)])

    def require_both_stages(self, fit: Fit) -> None:
        """A fit of the deaths at the vessel alone is refused wherever it is applied."""
        estimand = fit.mortality_source().estimand
        if self.other_stage is not None or self.fleet is None or self._are_released_alive:
            return
        if (
            estimand.stage == "post_release"
            and estimand.is_stated
            and not self.sees_deaths_at_vessel
        ):
            raise OpenEntriesError([self._deaths_at_vessel()])
        if estimand.stage == "unstated" and self._sees_any_dead:
            raise OpenEntriesError([_which_stage()])
