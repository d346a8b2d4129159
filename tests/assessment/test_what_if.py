"""A council's rules, against plain arithmetic on the catch at length."""

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from discard_data.store.tables import Tables

LENGTHS, WAVES = [300, 350, 400, 450, 500], [3, 4, 5]
RATES = dict(zip(LENGTHS, [0.5, 0.4, 0.3, 0.2, 0.1]))


@pytest.fixture(scope="module")
def fit():
    rows = [(f"{mm}-{mm + 50}", on, m / (1 + on), 0.01) for mm, m in RATES.items() for on in (0, 1)]
    columns = ["length_mm", "descender", "mortality", "se"]
    return dd.Stated().fit(pl.DataFrame(rows, columns, orient="row"), draws=200)


def catch(seed):
    cells = dd.grid(year=2022, fleet=["a", "b"], wave=WAVES, length_mm=LENGTHS)
    return cells.with_columns(
        fish=np.random.default_rng(seed).uniform(0, 1000, cells.height), cv=0.1
    )


def ask(fit, cells, **rule):
    is_legal = pl.col("length_mm") >= 400
    totals = Tables({"discard_totals": cells.filter(~is_legal).rename({"fish": "discards"})})
    landings = Tables({"landings": cells.filter(is_legal).rename({"fish": "landings"})})
    return dd.what_if(fit, None, totals, landings=landings, at={"descender": 0}, **rule)


def by_hand(cells, size=400, closed=False, goes_on=1, moves=False, share=0):
    landed = dead = 0
    for row in cells.to_dicts():
        is_closed = closed and row["wave"] == 4
        mortality = RATES[row["length_mm"]] * (1 - share / 2 * (row["fleet"] == "a"))
        legal = np.clip((row["length_mm"] + 50 - size) / 50, 0, 1)
        in_open_months = row["fish"] * ((1 - goes_on) * moves if is_closed else 1)
        landed += in_open_months * legal
        dead += (in_open_months * (1 - legal) + row["fish"] * goes_on * is_closed) * mortality
    return landed, dead, landed + dead


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(12))
def test_rules_alone_and_together(fit, seed):
    rng, cells = np.random.default_rng(seed), catch(seed)
    size, closed = [450, 350, 420, 400][seed % 4], seed % 3 > 0
    goes_on, moves = rng.uniform(0, 1) if closed else 1, seed % 3 == 2
    share = rng.uniform(0.1, 1) if seed % 2 or seed > 7 else 0
    rule = {"min_size_mm": (400, size)} if size != 400 else {}
    rule |= {"closed": "wave 4", "goes_on": goes_on} if closed else {}
    rule |= {"move": {"wave 4": "wave 5"}} if moves else {}
    rule |= {"change": {"descender": 1}, "share": share, "part": "fleet = 'a'"} if share else {}
    row = ask(fit, cells, **rule).row(0, named=True)
    for when, expected in (
        ("before", by_hand(cells)),
        ("after", by_hand(cells, size, closed, goes_on, moves, share)),
    ):
        found = [row[f"{name}_{when}"] for name in ("landings", "dead", "removals")]
        assert found == pytest.approx(expected)
    assert row["removals_change"] == pytest.approx(row["removals_after"] - row["removals_before"])
    assert row["removals_change_lower"] < row["removals_change"] < row["removals_change_upper"]


def test_a_month_is_half_of_its_wave_and_the_figure_is_drawn(fit, tmp_path):
    whole, half = (
        ask(fit, catch(1), closed=c, figure=tmp_path / "f.svg") for c in ("wave 4", "July")
    )
    assert half["removals_change"].item() == pytest.approx(whole["removals_change"].item() / 2)
    mortality = half["estimate"] / (half["landings_before"] - half["landings_after"])
    assert f"The fit: {mortality.item():.2f} (" in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"closed": 4}, "could be a wave or a month"),
        ({"closed": "wave 7"}, "is not a month"),
        ({"min_size_mm": [450]}, "two lengths"),
        ({"min_size_mm": (40, 45)}, "None of the landings is from 40 to 45 mm"),
        ({"min_size_mm": (45, 40)}, "None of the discards is from 40 to 45 mm"),
        ({"closed": "wave 1"}, "no landings in month 1.*touches no fish"),
        ({"closed": "wave 1", "goes_on": 0}, "no landings or discards in month 1"),
        ({"change": {"descender": 1}, "part": "length_mm >= 400"}, "None of the discards meets"),
        ({"closed": "wave 4", "move": {"wave 3": "wave 4"}}, "which is closed"),
        ({"closed": "July", "share": 0.5}, "goes on"),
        ({"min_size_mm": (400, 450), "part": "fleet = 'a'"}, "for a practice"),
    ],
)
def test_a_rule_in_doubt_stops(fit, rule, cause):
    with pytest.raises(dd.InputError, match=cause):
        ask(fit, catch(1), **rule)


def test_observed_lengths_serve_a_smaller_limit(fit):
    fish = dd.grid(
        date=["2022-06-01", "2022-06-02", "2022-06-03"], length_mm=[310, 360], descender=0
    )
    totals = Tables({"discard_totals": pl.DataFrame({"year": [2022], "discards": 1000})})
    landings = Tables({"landings": pl.DataFrame({"year": [2022], "landings": 200})})
    row = dd.what_if(fit, fish, totals, landings=landings, min_size_mm=(400, 350))
    assert row["landings_after", "dead_before", "dead_after"].row(0) == pytest.approx(
        (700, 450, 250)
    )
    with pytest.raises(dd.InputError, match="landings at length"):
        dd.what_if(fit, fish, totals, landings=landings, min_size_mm=(400, 450))


def test_released_landings_have_their_own_length_and_the_observed_conditions(fit):
    fish = dd.grid(date=["2022-06-01", "2022-06-02"], length_mm=310, descender=[0, 1])
    totals = Tables({"discard_totals": pl.DataFrame({"year": [2022], "discards": 1000})})
    rows = pl.DataFrame({"year": 2022, "length_mm": [400, 450, 500], "landings": 100})
    row = dd.what_if(fit, fish, totals, landings=Tables({"landings": rows}), min_size_mm=(400, 500))
    assert row["estimate"].item() == pytest.approx(100 * 0.75 * (RATES[400] + RATES[450]))


def stated(**columns):
    return dd.Stated().fit(pl.DataFrame(columns), draws=50)


def asked(fit, discards, landings, fish=None, **rule):
    totals = Tables({"discard_totals": pl.DataFrame({"year": 2022} | discards)})
    landed = Tables({"landings": pl.DataFrame({"year": 2022} | landings)})
    return dd.what_if(fit, fish, totals, landings=landed, **rule)


SMALL = {"length_mm": [200, 300], "discards": [0, 1000]}
LEGAL = {"length_mm": [400, 500], "landings": [3000, 1300]}


@pytest.mark.parametrize(
    ("bins", "sizes", "change"),
    [
        (["0-450", "450+"], (450, 500), 3000 * 0.2),
        (["0-450", "450+"], (350, 300), -1000 * 0.6),
        (["<=400", ">400"], (400, 450), 1500 * 0.2),
        (["0-420", "420+"], (400, 550), 600 * 0.6 + (2400 + 650) * 0.2),
        (["0-419", "420+"], (406.4, 457.2), 3000 / 93.6 * (13.6 * 0.6 + 37.2 * 0.2)),
        (["0-370", "370+"], (400, 350), -(200 * 0.6 + 300 * 0.2)),
    ],
)
def test_fish_die_at_the_mean_rate_of_the_lengths_that_change(bins, sizes, change):
    fit = stated(length_mm=bins, mortality=[0.6, 0.2])
    table = asked(fit, SMALL, LEGAL, min_size_mm=sizes, by="length_mm")
    assert table["length_mm"].to_list() == [200, 300, 400, 500]
    assert sum(table["estimate"]) == pytest.approx(change)


def test_a_closed_season_releases_whole_classes():
    fit = stated(length_mm=["0-420", "420+"], mortality=[0.6, 0.2])
    row = asked(fit, SMALL | {"quarter": 3}, LEGAL | {"quarter": 3}, closed="quarter 3")
    assert row["estimate"].item() == pytest.approx(600 * 0.6 + 3700 * 0.2)


@pytest.mark.parametrize(
    ("rule", "released"), [({"min_size_mm": (400, 450)}, 1500), ({"closed": "quarter 3"}, 4300)]
)
def test_fish_that_were_landed_face_both_stages(rule, released):
    live = {"discards": [1000], "quarter": 3, "discard_kind": "live"}
    fish = dd.grid(date=["2022-08-01", "2022-08-02"], dead_at_vessel=[0, 1])
    later = stated(mortality=[0.1], stage=["post_release"])
    for fit, more, rate in (
        (stated(mortality=[0.5, 0.1], stage=["at_vessel", "post_release"]), {}, 0.55),
        (later, {"fish": fish}, 0.55),
        (later, {"other_stage": 0.5}, 0.55),
        (later, {}, 0.1),
    ):
        row = asked(fit, live, LEGAL | {"quarter": 3}, **rule, **more)
        assert row["dead_before", "estimate"].row(0) == pytest.approx((100, released * rate))
        assert ("come aboard alive" in row["assumptions"].item()) == (rate == 0.1)


def test_a_year_with_no_totals_is_not_zero():
    fit, years = stated(descender=[0, 1], mortality=[0.2, 0.1]), {"year": [2021, 2022]}
    discards, rule = years | {"discards": 1000}, {"at": {"descender": 0}, "by": []}
    with pytest.raises(dd.InputError, match="no landings for 2021"):
        asked(fit, discards, LEGAL, min_size_mm=(400, 450), **rule)
    row = asked(fit, {"discards": [1000]}, LEGAL | years, min_size_mm=(400, 600), **rule)
    assert row["landings_before", "estimate"].row(0) == pytest.approx((1300, 260))


def test_nor_is_a_fleets_year():
    fit, fleets = stated(mortality=[0.2]), {"fleet": ["a", "b"]}
    landings = LEGAL | {"fleet": "a"}
    with pytest.raises(dd.InputError, match="no landings for b in 2022"):
        asked(fit, fleets | {"discards": 1000}, landings, min_size_mm=(400, 450))
    # Landings that are by other fleets altogether are matched by year.
    row = asked(fit, fleets | {"discards": 1000}, LEGAL | {"fleet": "c"}, min_size_mm=(400, 450))
    assert row["removals_change"].item() == pytest.approx(-1500 * 0.8)


def test_landings_that_no_rule_needs_are_blank_in_a_sum_with_a_gap(tmp_path):
    store = dd.Store(tmp_path / "store")
    store.add("discard_totals", {"year": [2021, 2022], "discards": [1000, 1000]})
    store.add("landings", {"year": [2022], "landings": [500]})
    fit = stated(descender=[0, 1], mortality=[0.2, 0.1])
    row = dd.what_if(fit, store, change={"descender": 1}, at={"descender": 0}, by=[])
    assert row["landings_before", "removals_after"].row(0) == (None, None)
    assert row["saved"].item() == pytest.approx(200)


@pytest.mark.parametrize(("part", "fish"), [(None, 2500), ("length_mm >= 400", 1500)])
def test_saved_is_by_the_practice_alone_and_new_discards_can_be_its_part(part, fish):
    fit = stated(descender=[0, 1], mortality=[0.4, 0.1])
    rule = {"change": {"descender": 1}, "at": {"descender": 0}, "part": part}
    row = asked(fit, SMALL, LEGAL, min_size_mm=(400, 450), **rule)
    assert row["saved", "estimate"].row(0) == pytest.approx((fish * 0.3, 1500 * 0.4 - fish * 0.3))


def test_a_fault_in_the_landings_is_named():
    fit, rule = stated(fleet=["a", "b"], mortality=[0.1, 0.9]), {"min_size_mm": (400, 450)}
    discards = {"fleet": ["a", "b"], "discards": 1000}
    with pytest.raises(dd.InputError, match="fleet, which the landings lack"):
        asked(fit, discards, LEGAL, **rule)
    with pytest.raises(dd.InputError, match='with unit="fish" or unit="t"'):
        asked(fit, discards, LEGAL | {"unit": "t"}, **rule)


def test_one_file_can_hold_landings_and_discards():
    both = {"quarter": [3, 4], "landings": [520, 530], "discards": [100, 100]}
    row = asked(stated(mortality=[0.5]), both, both, closed="quarter 3")
    assert row["dead_before", "estimate"].row(0) == pytest.approx((100, 260))


@pytest.mark.parametrize(
    ("rates", "closed", "cause"),
    [
        ({"weight_kg": ["0-1", "1+"]}, "quarter 3", "not the size of discards"),
        ({"age": ["1", "2+"]}, "quarter 3", "not the size of discards"),
        ({"month": ["1-7", "8-12"]}, "July", "name whole periods"),
    ],
)
def test_fish_that_the_discards_cannot_speak_for(rates, closed, cause):
    fish = dd.grid(date=["2022-07-01", "2022-08-02"], weight_kg=[0.5], age=[1])
    fit, third = stated(mortality=[0.5, 0.1], **rates), {"quarter": [3]}
    with pytest.raises(dd.InputError, match=cause):
        asked(fit, third | {"discards": 9}, third | {"landings": 9}, fish=fish, closed=closed)
