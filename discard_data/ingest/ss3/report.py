"""Report.sso, as its sections. The layouts are those of SS_write_report.tpl, from 3.30.13 on."""

import gzip
import re
import zlib
from collections.abc import Sequence
from itertools import takewhile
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
# The program also writes a report before its Hessian. Only the final one has this section.
_FINAL = "Dynamic_Bzero"
# Where a run's folder has this one, the program writes its .sso files there.
_SUBFOLDER = "sso"
# Before 3.30.16 a title has no number, and not always a blank line above it. In 3.30.16 and
# 3.30.17 a space comes first.
_TITLE = re.compile(rf"\n *([^\s#]\S*(?= report:\d)|(?:{'|'.join([*NUMBERS, _FINAL])})(?=\s))")


def is_a_report(head: bytes) -> bool:
    return head.startswith(b"#V3.") and b"StartTime:" in head and b"This run took" in head


def report_in(folder: Path) -> Path | None:
    """Once the program writes to the subfolder, a report above it is of an earlier run."""
    place = folder / _SUBFOLDER if any((folder / _SUBFOLDER).glob("*.sso*")) else folder
    names = ("report.sso", "report.sso.gz")
    found = sorted(path for path in place.glob("*") if path.name.lower() in names)
    return max(found, key=lambda path: path.stat().st_mtime, default=None)


def inputs_folder(report: Path) -> Path:
    parent = report.parent.resolve()
    return parent.parent if parent.name == _SUBFOLDER else parent


class Report:
    def __init__(self, run: PathLike, name: str = "") -> None:
        given = Path(run).expanduser()
        path = report_in(given) if given.is_dir() else given
        if path is None or not path.is_file():
            raise InputError(f"{run} has no Report.sso. Name the folder of a finished run.")
        text, self.folder = self._text(path), inputs_folder(path)
        self.path = path = Path(name) if name else path  # an unpacked copy goes by its own name
        titles = list(_TITLE.finditer(text))
        ends = [*(title.start() for title in titles[1:]), len(text)]
        self._sections = {t[1]: text[t.start() + 1 : end] for t, end in zip(titles, ends)}
        self.heading = text[: titles[0].start()] if titles else text
        if text and not (text.startswith("#V3.3") and "StartTime" in self.heading):
            raise InputError(f"{path} is no Report.sso of Stock Synthesis 3.30. Check the path.")
        if not (titles and text.endswith("\n") and self._is_final()):
            raise self._cut_off(path)
        for label, word in re.findall(r"(total_LogL|Convergence_Level):[ \t]*(\S+)", self.heading):
            if not re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", word):
                raise self.damaged("heading", f'has "{word[:20]}" for {label}')

    def _is_final(self) -> bool:
        """No later section can tell: they are listed even with no benchmarks to write in them."""
        if self.has(_FINAL):
            last = self._sections[_FINAL]
            return "Spawning_Biomass_Report" not in last or "Z calculated as" in last
        if listed := re.search(rf"\n([YN]) +{_FINAL} ", self.heading):
            return listed[1] == "N"
        return not self.has("DISCARD_AT_AGE")  # an old report has both, or is brief and has neither

    @staticmethod
    def _cut_off(path: Path) -> InputError:
        return InputError(
            f"{path} is cut off, or its run has not finished. Wait for the run to end, or copy "
            "the file again."
        )

    def damaged(self, name: str, fault: str) -> InputError:
        return InputError(
            f"The {name} of {self.path} {fault}, so the run failed or the file is damaged. Look "
            "in warning.sso, and run Stock Synthesis again."
        )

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
        return content.replace(b"\r", b"").decode("utf-8-sig", errors="replace")

    def has(self, *names: str) -> bool:
        return all(name in self._sections for name in names)

    def lacking(self, name: str) -> InputError:
        return InputError(
            f"{self.path} has no {name} section. In starter.ss, set the report's detail "
            f"(report_table_selection) to 1, or to 3 with {NUMBERS[name]} in its list, and run "
            "again."
        )

    def text(self, name: str) -> str:
        if not self.has(name):
            raise self.lacking(name)
        return self._sections[name]

    def setting(self, name: str) -> int | None:
        found = re.search(rf"(?m)^{name}:[ \t]*(\d+)", self._sections.get("DEFINITIONS", ""))
        return int(found[1]) if found else None

    def fleet_types(self) -> dict[int, int]:
        """By fleet number, as far as the report gives them. Only types 1 and 2 have a catch."""
        below = self._sections.get("DEFINITIONS", "").partition("\nFleet fleet_type ")[2]
        rows = re.findall(r"(?m)^(\d+) +(\d+) ", below.partition("\n\n")[0])
        return {int(number): int(kind) for number, kind in rows}

    def table(self, name: str, first: str, starts: Sequence[str] = ()) -> pl.DataFrame:
        """As text: from the header that begins with `first` to a blank line or a comment.

        With `starts`, the section's rows that begin with one of those words.
        """
        lines = (line.split() for line in self.text(name).splitlines())
        header = next((words for words in lines if words[:1] == [first]), None)
        if header is None or len(header) < 2:
            raise self.damaged(name, "has no header")
        if starts:
            rows = [words for words in lines if words and words[0] in starts]
        else:
            rows = list(takewhile(lambda words: words and not words[0].startswith("#"), lines))
        for row in rows:
            if len(row) != len(header):
                start = " ".join(row[:5])[:60]
                raise self.damaged(name, f'has {len(row)} of {len(header)} cells at "{start}"')
        cells = zip(*rows) if rows else [()] * len(header)
        return pl.DataFrame(dict(zip(header, cells)), schema=dict.fromkeys(header, pl.String))

    def typed(self, name: str, table: pl.DataFrame, kinds: dict[str, type]) -> pl.DataFrame:
        """Those columns only. What is no number is NaN where a float is wanted, or else a fault."""
        if absent := [column for column in kinds if column not in table.columns]:
            raise self.damaged(name, f"has no column {absent[0]}")
        found = table.select(pl.col(c).cast(kind, strict=False) for c, kind in kinds.items())
        for column in (c for c, kind in kinds.items() if kind is int and found[c].has_nulls()):
            word = table[column].filter(found[column].is_null())[0]
            raise self.damaged(name, f'has "{word[:20]}" under {column}')
        return found.with_columns(pl.col(pl.Float64).fill_null(float("nan")))
