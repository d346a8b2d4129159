"""The one gate through which all text reaches a page.

It is told of the records behind the page, and withholds all their text but the labels that it is
then told to allow. A name is replaced wherever it stands. A word that our own sentences use too,
such as "dead" or "2", is replaced only where its column is named.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import PurePath

import polars as pl

from discard_data.report.wording import WORD, Words, holds, is_ordinary, words_of
from discard_data.schema import table_schema, vessel_columns

_PATH = re.compile(
    r"""(?<![\w/.:)\]])(?:~?/(?=\S)(?:[^/\n"']+/)+|[A-Za-z]:[\\/](?:[^\\/\n"]+[\\/])*)[^\s"',;]*"""
)
_QUOTED = re.compile(r"""(?<!\w)(["'])(?:(?!\1).)+\1(?!\w)""")
_LITERAL = re.compile(r"'((?:[^']|'')*)'|\b(\d+)\b")
# What may stand between a column's name and its value, and between the values of a list.
_LINK = re.compile(r"(?:[^\w.;]|\b(?:is|in|not|at|and|or|to|against)\b)*", re.IGNORECASE)
_GOES_ON = re.compile(r"[.,]\d|%")
_FILE, _SHORT = "_file", 2
_ANSWERS = {("yes",), ("no",), ("true",), ("false",)}


class Gate:
    """With no records it still withholds paths. One that is not `confidential` passes anything."""

    def __init__(self, confidential: bool = True) -> None:
        self.confidential = confidential
        # The columns that have each text.
        self._withheld: dict[Words, set[str]] = {}
        self._allowed: dict[Words, set[str]] = {}
        self._small: dict[Words, set[str]] = {}
        self._lengths: dict[str, set[int]] = {}
        self._headers: set[str] = set()
        self._codes: dict[Words, str] = {}
        self._files: dict[Words, str] = {}

    @property
    def has_withheld_names(self) -> bool:
        return bool(self._codes)

    def _learn(self, into: dict[Words, set[str]], column: str, values: Iterable[object]) -> None:
        for words in filter(None, (words_of(v) for v in values if v is not None)):
            into.setdefault(words, set()).add(column)
            self._lengths.setdefault(words[0], set()).add(len(words))

    def withhold(self, column: str, values: Iterable[object]) -> None:
        self._learn(self._withheld, column, values)

    def allow(self, column: str, labels: Iterable[object]) -> None:
        self._learn(self._allowed, column, labels)

    def hide_groups(self, column: str, labels: Iterable[object]) -> None:
        """Their numbers are withheld too: a figure or a row that names one is left out."""
        self._learn(self._small, column, labels := list(labels))
        self.withhold(column, labels)

    def allow_headers(self, headers: Iterable[str]) -> None:
        self._headers.update(word for header in headers for word in words_of(header))

    def withhold_files(self, names: Iterable[str | None]) -> None:
        for name in (name for name in names if name and words_of(name)):
            if re.search(r"[./\\]", name) or not is_ordinary(words_of(name)):
                self._files.setdefault(words_of(name), f"file {len(self._files) + 1}")
                self.withhold(_FILE, [name])

    def withhold_paths(self, names: Iterable[str]) -> None:
        """Of the names that a user gave to fits or runs, those that are paths."""
        self.withhold_files(name for name in names if len(PurePath(name).parts) > 1)

    def withhold_records(self, rows: pl.DataFrame, where: str | None = None) -> None:
        """`where` chose the `rows`, and may name others that they no longer hold."""
        if not self.confidential:
            return
        self.allow_headers(rows.columns)
        if _FILE in rows.columns:
            self.withhold_files(rows[_FILE].unique(maintain_order=True))
        vessels = vessel_columns(rows.columns)
        for series in (series for series in rows if not series.name.startswith("_")):
            if isinstance(series.dtype, pl.Enum):
                self.withhold(series.name, series.dtype.categories)
            elif series.dtype in (pl.String, pl.Categorical) or series.name in vessels:
                self.withhold(series.name, series.unique())
            if where and series.name in vessels and holds(words_of(where), words_of(series.name)):
                self.withhold(series.name, map("".join, _LITERAL.findall(where)))
        for name in ("species", "stage", "censoring"):
            if name in rows.columns:
                choices = table_schema("outcomes" if name == "stage" else "survival").columns
                self.allow(name, choices[name].choices or rows[name].unique())

    def has_small_groups(self, columns: Iterable[str]) -> bool:
        return not set(columns).isdisjoint(set().union(*self._small.values()))

    def _columns_hiding(self, words: Words) -> set[str]:
        withheld, allowed = self._withheld.get(words, set()), self._allowed.get(words, set())
        always = {*self._small.get(words, ()), *vessel_columns(withheld), *withheld & {_FILE}}
        if words in _ANSWERS or (allowed and not is_ordinary(words)):
            return always
        return always | (withheld - allowed)

    def _found(self, text: str, about: str) -> Iterator[tuple[int, int, Words, set[str]]]:
        """Where withheld text starts and ends, with its words and the columns that it is of."""
        marks = list(WORD.finditer(text))
        words = tuple(mark[0].lower() for mark in marks)
        named, at, last = (*words, "", *words_of(about)), 0, (0, set[str]())
        while at < len(words):
            lengths = sorted(self._lengths.get(words[at], ()), reverse=True)
            parts = (words[at : at + length] for length in lengths)
            part = next((p for p in parts if p in self._withheld or p in self._allowed), ())
            if part and (columns := self._columns_hiding(part)):
                start, end = marks[at].start(), marks[at + len(part) - 1].end()
                if part not in self._files and is_ordinary(part):
                    columns = {name for name in columns if holds(named, words_of(name))}
                    is_short = part[0].isdigit() or len("".join(part)) <= _SHORT
                    if is_short and part != words:
                        listed = last[1] if _LINK.fullmatch(text, last[0], start) else set()
                        columns = {c for c in columns if c in listed or _leads(c, text[:start])}
                        columns = set() if _GOES_ON.match(text, end) else columns
                if columns:
                    yield start, end, part, columns
                    last, at = (end, columns), at + len(part) - 1
            elif part:
                at += len(part) - 1
            at += 1

    def _code(self, words: Words) -> str:
        return self._files.get(words) or self._codes.setdefault(words, f"#{len(self._codes) + 1}")

    def _checked_quote(self, quote: re.Match[str]) -> str:
        """A message may quote a record that the gate never saw, such as one that was left out."""
        known = self._headers.union(*self._allowed)

        def checked(word: re.Match[str]) -> str:
            is_a_function = quote[0][word.end()] == "("
            is_known = (
                word[0].lower() in known or word[0].isdigit() or is_ordinary(words_of(word[0]))
            )
            return word[0] if is_known or is_a_function else "…"

        return WORD.sub(checked, quote[0])

    def text(self, text: str, about: str = "") -> str:
        """`about` is what stands over it, such as a column's header or the label of an axis."""
        if not self.confidential:
            return text
        text, parts, done = unicodedata.normalize("NFC", text), [], 0
        for start, end, words, _ in self._found(text, about):
            parts += [text[done:start], self._code(words)]
            done = end
        text = _PATH.sub("[path]", "".join([*parts, text[done:]]))
        return _QUOTED.sub(self._checked_quote, text) if self._headers else text

    def names_a_small_group(self, text: str, about: str = "") -> bool:
        if not (self.confidential and self._small):
            return False
        found = self._found(unicodedata.normalize("NFC", text), about)
        return any(columns & self._small.get(words, set()) for *_, words, columns in found)


def _leads(column: str, before: str) -> bool:
    """Whether `before` ends with the column's name, so that what follows is its value."""
    name = r"[\W_]".join(words_of(column))
    return bool(re.search(rf"(?<![^\W_]){name}{_LINK.pattern}$", before[-200:], re.IGNORECASE))
