"""Marks, which set a part of a message apart from the text around it.

A message holds its user's text too: headers, values, arguments and the names of files. So a mark
opens and closes with a seal, a random number that each process draws and never shows. No text from
outside can pass for a mark, or end one early.

A seal is of no use to another run. On disk a mark is written ⟦--method nuts⟧, and a bracket of the
user's own is written ⟦[⟧ or ⟦]⟧.
"""

import re
import secrets
from collections.abc import Callable

SEAL = f"{secrets.randbits(96):029d}"  # digits, which no change of case can alter
_trusted = {SEAL}
_ESCAPED = str.maketrans({"⟦": "⟦[⟧", "⟧": "⟦]⟧"})
_BRACKET = r"⟦[\[\]]⟧"
_ON_DISK = re.compile(rf"{_BRACKET}|⟦(?P<content>[a-z_-]+(?: (?:{_BRACKET}|[^⟧])*)?)⟧")


def trust(seal: str) -> None:
    """Accept the marks of a worker that this process has set to work."""
    _trusted.add(seal)


def marked(content: str) -> str:
    return f"⟦{SEAL}{content}{SEAL}⟧"


def pieces(message: str) -> list[str]:
    """Text and the content of a mark by turns, with text first and last."""
    found = re.split(f"⟦({'|'.join(sorted(_trusted))})(.*?)\\1⟧", message, flags=re.DOTALL)
    del found[1::3]  # the seals
    return found


def rewritten(message: str, mark: Callable[[str], str], text: Callable[[str], str] = str) -> str:
    return "".join(mark(p) if at % 2 else text(p) for at, p in enumerate(pieces(message)))


def for_disk(message: str) -> str:
    def escaped(text: str) -> str:
        return text.translate(_ESCAPED)

    return rewritten(message, lambda content: f"⟦{escaped(content)}⟧", escaped)


def from_disk(message: str) -> str:
    """Only for what this package wrote: its schemas, stores and fits."""

    def read(found: re.Match[str]) -> str:
        if found["content"] is None:
            return "⟦" if found[0] == "⟦[⟧" else "⟧"
        return marked(re.sub(_BRACKET, lambda bracket: from_disk(bracket[0]), found["content"]))

    return _ON_DISK.sub(read, message)
