"""The layouts of telemetry's makers, and its words, as schemas/vendors.toml declares them."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypedDict  # noqa: TID251  # what tomllib hands over

from discard_data.resources import shipped
from discard_data.text import squash


class Records(TypedDict):
    kinds: list[str]
    suffix: str
    key: list[str]


@dataclass(frozen=True)
class VendorLayout:
    name: str
    source: str
    tables: list[str]
    headers: list[str]
    time_zone: str | None = None
    columns: dict[str, list[str]] = field(default_factory=dict)
    if_blank: dict[str, list[str]] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    records: Records | None = None


@cache
def _declared() -> dict[str, Any]:
    return tomllib.loads(shipped("schemas/vendors.toml").read_text(encoding="utf-8"))


def vendor_layouts() -> list[VendorLayout]:
    return [VendorLayout(**layout) for layout in _declared()["layouts"]]


def vendor_layout(table: str, header: Iterable[str]) -> VendorLayout | None:
    present = set(map(squash, header))
    for layout in vendor_layouts():
        if table in layout.tables and present.issuperset(map(squash, layout.headers)):
            return layout
    return None


def words(section: str) -> dict[str, list[str]]:
    """Of "parts", "sensors" or "units"."""
    return dict(_declared()[section])
