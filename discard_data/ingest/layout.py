"""What the user says about a file that the file does not say itself."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TypedDict, Unpack

from discard_data.errors import InputError
from discard_data.files import PathLike, write_file
from discard_data.text import choose_from

_ALLOWED = {"date_order": ("mdy", "dmy", "ymd"), "decimal": (".", ","), "wide": ("cell", "fleet")}


class LayoutOptions(TypedDict, total=False):
    """The attributes of `Layout`, as keyword arguments."""

    columns: Mapping[str, str] | None
    units: Mapping[str, str] | None
    values: Mapping[str, object] | None
    censoring: Mapping[str, str] | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    wide: str | None


@dataclass(frozen=True)
class Layout:
    """How to read a file. Save it to read next season's file the same way.

    Attributes:
        columns: our column name to the file's header, where no alias matches.
        units: our column name to the unit in the file, such as ``{"depth_m": "ft"}``.
        values: our column name to one value for every row, such as ``{"fleet": "private"}``.
        censoring: a kind of censoring to the 0/1 column in which 1 means that kind.
        date_order: "mdy", "dmy" or "ymd", for dates such as 03/04/22.
        decimal: "." or ",", for numbers such as 1,234.
        encoding: the code page of a text file that is not Unicode.
        sheet: the worksheet of a workbook.
        wide: "cell" or "fleet", for effort with one column for each.
    """

    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    values: dict[str, str] = field(default_factory=dict)
    censoring: dict[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    wide: str | None = None

    def __post_init__(self) -> None:
        for name, allowed in _ALLOWED.items():
            if getattr(self, name) not in (None, *allowed):
                choices = " or ".join(f'"{choice}"' for choice in allowed)
                raise InputError(f'{name} cannot be "{getattr(self, name)}". Use {choices}.')
        for name in ("columns", "units", "values", "censoring"):
            if not isinstance(getattr(self, name), dict):
                raise InputError(f'{name} must be pairs of names, as in {{"depth_m": "..."}}.')

    def save(self, path: PathLike) -> None:
        stated = {name: value for name, value in asdict(self).items() if value}
        write_file(path, json.dumps(stated, indent=2, ensure_ascii=False) + "\n")

    @classmethod
    def of(
        cls, mapping: "Layout | PathLike | None" = None, **options: Unpack[LayoutOptions]
    ) -> "Layout":
        """A saved mapping, or none, with `options` laid over it."""
        stated = {}
        if isinstance(mapping, Layout):
            stated = asdict(mapping)
        elif mapping is not None:
            try:
                stated = dict(json.loads(Path(mapping).read_bytes()))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"Cannot read the mapping {mapping}: {error}. Write one with --save-mapping."
                ) from error
        for name, value in options.items():
            if isinstance(value, dict):
                stated[name] = {**stated.get(name, {}), **value}
            elif value is not None:
                stated[name] = value
        known = [option.name for option in fields(cls)]
        for name in stated.keys() - known:
            raise InputError(f'There is no reading option "{name}". {choose_from(name, known)}')
        return cls(**stated)
