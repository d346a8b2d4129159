"""The fate of every fish in a store, with how much each threshold matters."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.engines.threads import in_threads
from discard_data.errors import InputError, warn
from discard_data.files import PathLike
from discard_data.ingest.sources import Source
from discard_data.progress import Progress
from discard_data.remedies import Option, Phrase, worded
from discard_data.report.page import as_text_table
from discard_data.store.derived import sources_of_fates
from discard_data.store.manifest import Derivation, read_manifest
from discard_data.store.reading import with_manifest
from discard_data.store.store import Store
from discard_data.store.tables import SIMULATED, is_simulated
from discard_data.telemetry.calls import Call, Evidence, Rules
from discard_data.telemetry.mortality import (
    as_survivors,
    deaths_by,
    mortality_by,
    table_of,
    watched_h,
    with_doubtful,
)
from discard_data.telemetry.movement import hours_detected, last_stay
from discard_data.telemetry.own_calls import overruled, own_calls, saved_calls
from discard_data.telemetry.page import fates_page
from discard_data.telemetry.saving import save_fates
from discard_data.telemetry.stillness import shared_tide
from discard_data.telemetry.thresholds import halved_and_doubled, longest_stay_h, stillness_m
from discard_data.telemetry.tracks import Study, Track, read_study
from discard_data.text import counted, listed

_NOTABLE_GAP, _LEAST_SHARE_DETECTED = 0.03, 0.75
_LIMITS = "A shed tag looks like a death, and a tag inside a predator looks alive."


@dataclass(frozen=True)
class Fates:
    """What `fates` returns.

    Attributes:
        table: a row for each fish. A death lies between `time_h` and `time_end_h`, and a fish that
            lived was last known to at `time_h`.
        mortality: by the horizon, as called and then under other thresholds and readings.
        detections: how many were used, and how many had each flag.
    """

    table: pl.DataFrame
    mortality: pl.DataFrame
    detections: pl.DataFrame
    notes: list[str]

    def __str__(self) -> str:
        ends = ("tag_id", "fate", "time_h", "time_end_h", "censoring", "doubtful", "reason", "data")
        shown = self.table.select(pl.selectors.by_name(ends, require_all=False))
        tables = map(as_text_table, (shown, self.detections, self.mortality))
        return "\n\n".join([*tables, "\n".join(self.notes)])


def _called(
    evidence: Mapping[str, Evidence], controls: list[Evidence], rules: Rules
) -> dict[str, dict[str, Call]]:
    """As the rules stand, and under each variant."""
    lying = (one.still_record(one.call(rules)) for one in (*controls, *evidence.values()))
    tide = shared_tide(filter(None, lying))
    variants = {"as called": rules} | halved_and_doubled(rules)
    found: dict[str, dict[str, Call]] = {name: {} for name in variants}
    progress = Progress("calling fates", len(evidence))
    for at, (fish, one) in enumerate(evidence.items()):
        for name, variant in variants.items():
            found[name][fish] = one.call(variant, tide)
        progress.reach(at)
    return found


def _share_detected(evidence: Mapping[str, Evidence], calls: Mapping[str, Call]) -> float:
    """Of the hours that living fish spent in the array, against the best heard of the dead."""
    living, in_range = np.zeros(2), 0.0
    for name, call in calls.items():
        hours = evidence[name].track.hours
        if call.fate == "dead":
            detected, span = hours_detected(hours[hours.searchsorted(call.time_end_h or 0) :])
            in_range = max(in_range, detected / max(span, 1))
        else:
            living += hours_detected(hours)
    return float(living[0] / living[1] / (in_range or 1)) if living[1] else 1.0


def _require(store: Store, leavers: str, **numbers: float | None) -> None:
    if leavers not in ("survive", "censored"):
        raise InputError(f'leavers cannot be "{leavers}". Use survive or censored.')
    for name, number in numbers.items():
        if number is not None and not 0 < number < np.inf:
            raise InputError(f"{name} must be a number above 0, not {number}.")
    store.imports()
    for table in ("detections", "transmitters"):
        if not sum(entry.rows for entry in read_manifest(store.path).of(table)):
            raise InputError(f"The store has no {table}. Add them with: {Phrase('import', table)}")


def _warn_of_flags(study: Study) -> None:
    total = study.flags.total()
    advice = {
        "unknown_id": "are of no transmitter in that table. Check how it writes codes",
        "outside_deployment": "are outside every deployment. Check receivers' names and times",
        "before_release": "come before the release. Check its date and time zone",
    }
    for flag, text in advice.items():
        if study.flags[flag] > total / 20:
            warn(f"{study.flags[flag]:,} of {counted(total, 'detection')} {text}.")
    if (false := study.flags["likely_false"]) > study.flags["used"]:
        warn(
            f"{false:,} of {counted(total, 'detection')} were taken to be false, as each stands "
            "alone. If the tags ping seldom, give the transmitters their mean_delay_s."
        )


def _require_recoveries_settled(study: Study, calls: Mapping[str, Call]) -> None:
    if open_cases := [
        name
        for name, call in calls.items()
        if call.fate == "dead" and call.called_by == "rule" and study.tracks[name].is_recovered
    ]:
        raise InputError(
            f"The rules call {listed(open_cases)} dead, but the tags were recovered. If those fish "
            "were caught alive, give them a recapture_time. If not, call them dead with "
            f"{Option('calls')}."
        )


def _chosen(leavers: str, thresholds: Mapping[str, float | None]) -> dict[str, object]:
    """The options that are not at their defaults."""
    numbers = {name: float(number) for name, number in thresholds.items() if number}
    defaults = inspect.signature(fates).parameters
    options = {**numbers, "leavers": leavers}
    return {name: value for name, value in options.items() if value != defaults[name].default}


@explained
def fates(
    store: Store | PathLike,
    *,
    calls: Source | None = None,
    drop_calls: bool = False,
    still_m: float | None = None,
    still_h: float = 72,
    stay_h: float | None = None,
    range_m: float = 500,
    horizon_h: float = 720,
    leavers: str = "survive",
    save: bool = False,
    out: PathLike | None = None,
    confidential: bool = True,
) -> Fates:
    """Call each fish dead, alive or unknown, from a store's detections and transmitters.

    Args:
        calls: your own, which win: `tag_id`, `fate`, and perhaps `time_h`, `time_end_h`, `reason`.
            Those saved with earlier fates stand too, on the fish that these do not name.
        drop_calls: go without the calls that were saved.
        still_m: a tag is still while its depth varies no more, apart from the tide. Dead controls
            set it. With none it is 1.5, or more for coarse or noisy sensors.
        still_h: a fish is dead if it ends still for so long.
        stay_h: with no depths, it is dead if it ends in one place for so long. By default, the
            longer of `still_h` and the stays from which fish moved on.
        range_m: how far a receiver hears. Stations twice as far apart cannot hear one tag.
        horizon_h: the time that `mortality` is by, unless listening ended sooner.
        leavers: whether fish that swam out of hearing "survive" the study, or are "censored".
        save: store the fates as survival rows, in place of any saved before. They can be read
            until the store's detections, transmitters or receivers change.
        out: an HTML page, with each fish's track and its call.
        confidential: whether that page names a fish only by its row of the table, and no station.

    >>> store = Store("array")
    >>> _ = store.add("transmitters", "fish.csv", time_zone="Europe/Madrid")  # doctest: +SKIP
    >>> _ = store.add("detections", "logs")  # doctest: +SKIP
    >>> found = fates(store, out="fates.html", save=True)  # doctest: +SKIP
    """
    store = store if isinstance(store, Store) else Store(store)
    thresholds = {"still_m": still_m, "still_h": still_h, "stay_h": stay_h, "range_m": range_m}
    _require(store, leavers, horizon_h=horizon_h, **thresholds)
    study, sources, saved = with_manifest(
        store.path,
        lambda manifest: (
            read_study(store.path, manifest),
            sources_of_fates(manifest),
            [] if drop_calls else saved_calls(store.path, manifest),
        ),
    )
    _warn_of_flags(study)

    def weighed(track: Track) -> Evidence:
        stay = last_stay(track, study.array, range_m) if track.hours.size else None
        return Evidence(track, study.array, stay)

    evidence = dict(zip(study.tracks, in_threads(weighed, study.tracks.values())))
    is_control = pl.col("^dead_control$") == 1
    dead = sorted(set(study.fish.filter(pl.any_horizontal(False, is_control))["tag_id"]))
    controls = [evidence.pop(name) for name in dead]
    if not evidence:
        raise InputError("Every transmitter is a dead control. Import those of the live fish.")
    origin = "as given"
    if still_m is None:
        still_m, origin = stillness_m(
            [one.depths for one in controls], [one.depths for one in evidence.values()], still_h
        )
    tracks = [one.track for one in evidence.values()]
    stay_h = stay_h or max(still_h, longest_stay_h(tracks, study.array, range_m))
    rules = Rules(still_m, still_h, stay_h)
    called = _called(evidence, controls, rules)
    by_rule = called["as called"]
    own = own_calls(calls, saved, by_rule)
    settled = {name: overruled(name, own[name], by_rule[name], study.tracks[name]) for name in own}
    called = {name: found | settled for name, found in called.items()}
    _require_recoveries_settled(study, called["as called"])
    share_detected = _share_detected(evidence, called["as called"])
    has_gaps = share_detected < _LEAST_SHARE_DETECTED
    tables = {name: table_of(found, study.tracks, has_gaps) for name, found in called.items()}
    table, other = tables["as called"], "censored" if leavers == "survive" else "survive"
    tables |= {
        f"doubtful fish all {fate}": with_doubtful(table, fate) for fate in ("dead", "alive")
    }
    wanted_h, horizon_h = horizon_h, min(horizon_h, watched_h(table))
    rows = [{"scenario": name, **mortality_by(t, horizon_h, leavers)} for name, t in tables.items()]
    mortality = pl.DataFrame(
        [*rows, {"scenario": f"leavers {other}", **mortality_by(table, horizon_h, other)}]
    )
    of_single_fish = [
        *([f"Dead controls are not among the fates: {listed(dead)}."] if controls else []),
        *(
            f"Your call on {name} is {fate}. {why}"
            for name, fate, why in table.filter(called_by="analyst")[
                "tag_id", "fate", "reason"
            ].rows()
        ),
    ]
    notes = [
        "Mortality by {:g} h is {:.2f} (95% interval {:.2f} to {:.2f}).".format(
            horizon_h, *mortality.row(0)[1:4]
        ),
        f"Dead is a depth within {rules.still_m:g} m ({origin}), apart from the tide, for the "
        f"last {still_h:g} h; or with no depths, no move for the last {stay_h:g} h.",
        _LIMITS,
        f"{table['left_array'].sum()} of the fish swam out of hearing, and "
        + ("are taken to survive." if leavers == "survive" else "are censored there."),
        *of_single_fish,
    ]
    if horizon_h < wanted_h:
        notes[0] += f" Listening ended then, so mortality by {wanted_h:g} h is not known."
    if later := (table["fate"] == "dead").sum() - deaths_by(table, horizon_h).sum():
        notes[0] += f" It leaves out {counted(later, 'later death')}."
    if abs(mortality["estimate"][-1] - mortality["estimate"][0]) > _NOTABLE_GAP:
        warn(
            f"Mortality is {mortality['estimate'][0]:.2f}, but {mortality['estimate'][-1]:.2f} "
            f"with {Option('leavers', other)}. Censoring is right if fish that are going to die "
            "leave as readily as the others. This interval holds both, and a model's will not."
        )
    at_most = mortality.filter(scenario="doubtful fish all dead")["estimate"].item()
    if has_gaps and at_most - mortality["estimate"][0] > _NOTABLE_GAP:
        notes.append(
            f"Living fish were heard in only {share_detected:.0%} of their hours in the array. A "
            "fish that dies out of range looks like one that left, so mortality may be too low. "
            f"With the doubtful fish all dead it is {at_most:.2f}."
        )
        warn(notes[-1])
    detections = pl.DataFrame((+study.flags).most_common(), ["flag", "detections"], orient="row")
    if save:
        save_fates(
            store.path,
            as_survivors(table) if leavers == "survive" else table,
            study.fish,
            notes[1:],
            Derivation(sources=sources, options=_chosen(leavers, thresholds), calls=own),
        )
    if is_simulated(study.fish):
        notes[0] += " The data are simulated."
        table, mortality, detections = (
            t.with_columns(data=pl.lit(SIMULATED)) for t in (table, mortality, detections)
        )
    if out is not None:
        shown = {"How the estimate moves": mortality, "Detections": detections}
        lead, *others = (note for note in notes if not (confidential and note in of_single_fish))
        fates_page(study, table, shown, lead, others, confidential).write(out)
    return Fates(table, mortality, detections, list(map(worded, notes)))
