"""Text as words, and which words are this package's own."""

import re
from functools import cache
from pathlib import Path

from discard_data.text import fold

WORD = re.compile(r"[^\W_]+")
Words = tuple[str, ...]
_LONGEST_COUNT = 4


def words_of(value: object) -> Words:
    """Case, spacing and punctuation do not count."""
    return tuple(WORD.findall(fold(value)))


def holds(words: Words, part: Words) -> bool:
    return f" {' '.join(part)} " in f" {' '.join(words)} "


@cache
def _own_text() -> str:
    sources = (path.read_text("utf-8") for path in Path(__file__).parents[1].rglob("*.py"))
    strings = (text for source in sources for text in re.findall(r'"(.*?)"', source))
    return f" {' '.join(WORD.findall(' '.join(strings).lower()))} "


@cache
def is_ordinary(words: Words) -> bool:
    """Whether a page could say this without quoting a record, as it could "dead", "a" or "12"."""
    if all(map(str.isdigit, words)):
        return len(words) <= 2 and len(words[0]) <= _LONGEST_COUNT
    text = " ".join(words)
    return (len(text) == 1 and text.isascii()) or f" {text} " in _own_text()
