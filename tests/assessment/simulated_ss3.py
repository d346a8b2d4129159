"""A small simulated run of Stock Synthesis, in the layout of each version's SS_write_report.tpl.

It shares no code with the package. Its control file is the made-up one of `plain_ss3`.
"""

import numpy as np

from tests.assessment import plain_ss3 as plain
from tests.helpers import written

VERSIONS = range(13, 26)
YEARS, FORECAST, SEASONS = range(2020, 2024), 2024, (1, 2)
FLEETS = {1: "Trawl", 2: "Long_line"}
LENGTHS = np.array([20.0, 30, 40])
KEY = np.array([[0.7, 0.1], [0.2, 0.3], [0.1, 0.6]])  # each age's shares at the lengths
KEPT = np.array([0.1, 0.5, 0.9])
NUMBERS = {"DEFINITIONS": 1, "DERIVED_QUANTITIES": 6, "CATCH": 15, "TIME_SERIES": 16}
NUMBERS |= {"LEN_SELEX": 31, "AGE_SELEX": 32, "DISCARD_AT_AGE": 41, "AGE_LENGTH_KEY": 50}
NUMBERS |= {"AGE_AGE_KEY": 51, "Dynamic_Bzero": 59, "SPR/YPR_Profile": 54}


def words(*parts):
    return " ".join(part if isinstance(part, str) else f"{part:.6g}" for part in parts)


def catch_and_ages(version, dying, kept, pope):
    kinds = "sel dead ret" if version > 19 else "sel kill ret"
    amounts = [f"{kind}_{unit}" for unit in ("bio", "num") for kind in kinds.split()]
    catch = [words("Fleet Fleet_Name Area Yr Seas Time Obs Like", *amounts)]
    ages, series = ["Area Fleet Sex  XX XX Type Morph Yr Seas XX Era 0 1"], {}
    for number, name in FLEETS.items():
        catch.append(words(number, name, "1 INIT 1 2019.5 0 NA 0 0 0 0 0 0"))
        for year, season in ((y, s) for y in (*YEARS, FORECAST) for s in SEASONS):
            era = "FORE" if year == FORECAST else "TIME"
            caught = KEY * [100 * number + year - 2000, 50 * season]
            sel, ret = caught.sum(axis=0), kept @ caught
            dead = ret + ((1 - kept) * dying(number, year)) @ caught
            sums = [sel.sum(), dead.sum(), ret.sum()] * 2
            series.setdefault(words(1, year, era, season), []).extend(sums)
            if era == "TIME":
                catch.append(words(number, name, 1, year, season, year + 0.5, 60, "NA", *sums))
            rows = {"dead": dead, "sel": sel, "ret": ret, "disc": sel - ret}
            for kind, fish in rows.items() if kept.min() < 1 else ():
                fish = 0 * fish if pope and kind != "dead" else fish
                ages.append(words(1, number, "1 XX XX", kind, 1, year, season, "XX", era, *fish))
    kinds = ("sel", "dead", "retain")
    headers = [f"{kind}({unit}):_{n}" for n in FLEETS for unit in "BN" for kind in kinds]
    series = [words("Area Yr Era Seas", *headers), *(words(k, *v) for k, v in series.items())]
    return {"CATCH": catch, "TIME_SERIES": series, "DISCARD_AT_AGE": ages}


def report(version=25, dying=lambda fleet, year: 0.2, kept=KEPT, pope=False, benchmarks=True):
    """`dying` gives a rate, or one for each length."""
    sections = catch_and_ages(version, dying, kept, pope)
    sections["DEFINITIONS"] = [
        *("N_seasons: 2", "N_sub_seasons: 2", "N_areas: 1", "Start_year: 2020", "End_year: 2023"),
        *("#", "Fleet fleet_type timing Fleet_name"),
        *(f"{n}  {1 if n in FLEETS else 3} -1 {name}" for n, name in enumerate(plain.FLEETS, 1)),
    ]
    sections["DERIVED_QUANTITIES"] = [f" {q}_{y} 0.5 0" for q in ("SSB", "F") for y in YEARS]
    sections["LEN_SELEX"] = [words("Factor Fleet Yr Sex Label", *LENGTHS)] + [
        words(factor, number, year, 1, "label", *np.broadcast_to(values, 3))
        for number in FLEETS
        for year in YEARS
        for factor, values in {"Lsel": 1, "Ret": kept, "Mort": dying(number, year)}.items()
    ]
    sections["AGE_SELEX"] = ["Factor Fleet Yr Seas Sex Morph Label 0 1", "Asel 1 2020 1 1 1 a 1 1"]
    sections["AGE_LENGTH_KEY"] = [
        line
        for season in SEASONS
        for line in (
            "#" if version > 15 else "",
            f" Seas: {season} Sub_Seas: 2   Morph: 1",
            "Age: 0 1",
            *(words(length - 5, *shares) for length, shares in zip(LENGTHS[::-1], KEY[::-1])),
            "mean 24 35",
        )
    ]
    sections["AGE_AGE_KEY"] = ["KEY: 1", "1 0 1", "0 1 0"]
    sections["Dynamic_Bzero"] = ["Spawning_Biomass_Report_2", "2020 5", " Note:  Z calculated as"]
    sections["SPR/YPR_Profile"] = ["SPRloop Iter", "0 1"]
    lines = [f"#V3.30.{version}.00;_safe", "StartTime: Mon", "This run took: 0 hours"]
    lines += ["Data_File: made.dat", "Control_File: made.ctl", ""]
    space = " " * (version in (16, 17))
    titles = {n: f"{space}{n} report:{at}" if version > 15 else n for n, at in NUMBERS.items()}
    lines += [f"{'Y' if version > 15 else 'X'} {title}" for title in titles.values()]
    for name, title in titles.items():
        if benchmarks or name != "SPR/YPR_Profile":
            lines += ["#" if name == "LEN_SELEX" and version < 16 else "", title, *sections[name]]
    return "\n".join(lines) + "\n"


def curve(fleet, year):
    """That of the control file with an inflection of 30."""
    return 1 - 0.8 / (1 + np.exp(30 - LENGTHS))


def run(folder, text=None, inflection=-50, reads_par=0):
    """A folder whose control file states 0.2, or `curve`. No text leaves it unfinished."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = plain.made_up(inflection=inflection)
    fixed = [(numbers.replace(" 0 1 6 3", " 0 1 6 -3"), label) for numbers, label in lines]
    written(folder / "made.ctl", plain.as_text(fixed))
    written(folder / "starter.ss", plain.STARTER.format(reads_par))
    written(folder / "made.dat", plain.DATA)
    written(folder / "forecast.ss", "0\n")
    if text is not None:
        written(folder / "Report.sso", text)
    return folder
