"""The largest input that is read. Anything beyond is refused before the work starts."""

from discard_data.errors import InputError

FILE_BYTES = 20 * 10**9
WHOLE_BYTES = 10**9  # unzipped, of a format that is read whole, as a workbook is
LINE_BYTES = 10**6
CELL_CHARACTERS = 100_000
COLUMNS = 2_000
LINE_CELLS = 50_000  # with the empty ones that a spreadsheet may write after the last column


def require_within(name: str, what: str, size: int, limit: int, fix: str) -> None:
    if size > limit:
        raise InputError(f"{name} has more than the limit of {limit:,} {what}. {fix}")
