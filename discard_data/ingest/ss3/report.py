"""Report.sso, as its sections."""

import gzip
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.ingest import limits
from discard_data.inputs import note_input

NUMBERS = {
    "DEFINITIONS": 1,
    "DERIVED_QUANTITIES": 6,
    "CATCH": 15,
    "TIME_SERIES": 16,
    "LEN_SELEX": 31,
    "AGE_SELEX": 32,
    "DISCARD_AT_AGE": 41,
    "AGE_LENGTH_KEY": 50,
}
# Listed among the report's tables, but written to files of their own.
_ELSEWHERE = {52, 56, 57, 58, 60}
# The last sections, which are out of the order of their numbers.
_LAST = (59, 54, 55)
_TITLE = re.compile(r"\n(?![YN] |#)(\S+) report:(\d+)")
# Before 3.30.15 a title had no number.
_OLD_TITLE = re.compile(r"\n\n([A-Z][A-Z_0-9]+)()\b")


def is_a_report(head: bytes) -> bool:
    return head.startswith(b"#V3.") and b"StartTime:" in head and b"This run took" in head


def report_in(folder: Path) -> Path | None:
    names = ("report.sso", "report.sso.gz")
    found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    return max(found, key=lambda path: path.stat().st_mtime, default=None)


class MissingSectionError(InputError):
    """The starter file switched it off."""


class Report:
    def __init__(self, run: PathLike, name: str = "") -> None:
        given = Path(run).expanduser()
        path = report_in(given) if given.is_dir() else given
        if path is None or not path.is_file():
            raise InputError(f"{run} has no Report.sso. Name the folder of a finished run.")
        text = self._text(path)
        self.path = path = Path(name) if name else path  # an unpacked copy goes by its own name
        titles = list(_TITLE.finditer(text)) or list(_OLD_TITLE.finditer(text))
        ends = [title.start() for title in titles[1:]]
        self._sections = {t[1]: text[t.start() + 1 : end] for t, end in zip(titles, [*ends, None])}
        self.heading = text[: titles[0].start()] if titles else text
        if not text.startswith("#V3.3") or "StartTime" not in self.heading:
            raise InputError(f"{path} is no Report.sso of Stock Synthesis 3.30. Check the path.")
        listed = {int(n) for n in re.findall(r"\nY \S+ report:(\d+)", self.heading)} - _ELSEWHERE
        last = max(
            listed - {61}, key=lambda n: 100 + _LAST.index(n) if n in _LAST else n, default=0
        )
        is_whole = not last or str(last) in {title[2] for title in titles}
        if not (titles and is_whole and text.endswith("\n")):
            raise self._cut_off(path)

    @staticmethod
    def _cut_off(path: Path) -> InputError:
        return InputError(f"{path} is cut off. Wait for the run to end, or copy the file again.")

    def _text(self, path: Path) -> str:
        try:
            with note_input(path).open("rb") as file:
                is_zipped = file.read(2) == b"\x1f\x8b"
            with gzip.open(path) if is_zipped else path.open("rb") as opened:
                content = opened.read(limits.WHOLE_BYTES + 1)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise self._cut_off(path) from error
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
        limits.require_within(path.name, "bytes", len(content), limits.WHOLE_BYTES, "Report less.")
        return content.replace(b"\r", b"").decode(errors="replace")

    def has(self, *names: str) -> bool:
        return all(name in self._sections for name in names)

    def lines(self, name: str) -> list[str]:
        if not self.has(name):
            raise MissingSectionError(
                f"{self.path} has no {name} section. In starter.ss, set the report's detail "
                f"(report_table_selection) to 1, or to 3 with {NUMBERS[name]} in its list, and run "
                "again."
            )
        return self._sections[name].splitlines()

    def setting(self, name: str) -> int:
        found = re.search(rf"(?m)^{name}: *(\d+)", "\n".join(self.lines("DEFINITIONS")))
        if not found:
            raise InputError(f"{self.path} does not give {name}. Run Stock Synthesis again.")
        return int(found[1])

    def table(self, name: str, first: str, starts: Sequence[str] = ()) -> pl.DataFrame:
        """As text, under the header that begins with `first`. Rows may have set `starts`."""
        lines = self.lines(name)
        at = next((at for at, line in enumerate(lines) if line.startswith(f"{first} ")), None)
        if at is None:
            raise InputError(f"The {name} of {self.path} has no header. Run Stock Synthesis again.")
        header, prefixes = lines[at].split(), tuple(f"{start} " for start in starts) or ("",)
        rows = (line.split() for line in lines[at + 1 :] if line.startswith(prefixes))
        whole = [row for row in rows if len(row) == len(header)]
        cells = zip(*whole) if whole else [()] * len(header)
        return pl.DataFrame(dict(zip(header, cells)), schema=dict.fromkeys(header, pl.String))
