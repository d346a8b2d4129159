"""Which species a name means, who its relatives are, and which gear a name means."""

import difflib
import tomllib
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple  # noqa: TID251  # what tomllib hands over

from discard_data.datasets.entries import FOLDER
from discard_data.text import fold, squash


class Taxon(NamedTuple):
    """What is not known of a species is None."""

    species: str
    common_name: str | None = None
    genus: str | None = None
    family: str | None = None
    kind: str | None = None


@cache
def _declared() -> dict[str, Any]:
    return tomllib.loads((FOLDER / "taxonomy.toml").read_text(encoding="utf-8"))


def _key(name: str) -> str:
    """A porbeagle is a porbeagle shark, and grey is gray."""
    return squash(fold(name).replace("grey", "gray")).removesuffix("s").removesuffix("shark")


@cache
def _by_name(section: str) -> dict[str, str]:
    return {
        _key(name): usual
        for usual, others in _declared()[section].items()
        for name in (usual, *filter(None, others.split("; ")))
    }


@cache
def kinds_by_family() -> dict[str, str]:
    return {family: kind for kind, part in _declared()["families"].items() for family in part}


@cache
def _families_by_genus() -> dict[str, str]:
    return {
        genus: family
        for part in _declared()["families"].values()
        for family, genera in part.items()
        for genus in genera.split()
    }


def names_of(species: str) -> list[str]:
    return [species, *filter(None, _declared()["species"].get(species, "").split("; "))]


def taxon_of(name: str) -> Taxon:
    """From a scientific or a common name. A species that is not listed may be of a listed genus."""
    species = _by_name("species").get(_key(name), fold(name.replace("_", " ")).capitalize())
    genus = species.partition(" ")[0]
    if " " not in species or genus not in _families_by_genus():
        return Taxon(species)
    family, common = _families_by_genus()[genus], next(iter(names_of(species)[1:]), None)
    return Taxon(species, common, genus, family, kinds_by_family()[family])


def nearest_names(name: str, further: Iterable[str] = ()) -> list[str]:
    known = [other for species in _declared()["species"] for other in names_of(species)]
    by_fold = {fold(other): other for other in (*further, *known)}
    close = difflib.get_close_matches(fold(name), by_fold, 5, 0.7)
    holding = [other for other in by_fold if f" {fold(name)} " in f" {other} "]
    return [by_fold[other] for other in dict.fromkeys([*holding, *close])]


def gear_of(name: str) -> str:
    return _by_name("gears").get(_key(name.replace("&", "and")), fold(name))


def known_gears() -> list[str]:
    return list(_declared()["gears"])
