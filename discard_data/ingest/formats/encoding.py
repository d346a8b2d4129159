"""Any text file as UTF-8 with plain line ends."""

import codecs
import re
import shutil
from pathlib import Path

from discard_data.errors import InputError
from discard_data.remedies import Option

_BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WINDOWS_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932"]


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head and head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head and head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return None


def _first_block_not_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    block = last = b""
    with path.open("rb") as file:
        try:
            while block := file.read(_BLOCK):
                if not (block.isascii() and last.isascii()):
                    decoder.decode(block)
                last = block[-4:]
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return block or last
    return None


def _guess_code_page(name: str, block: bytes, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    words = re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", block)[:500]
    western = b" ".join(words).decode("cp1252", errors="replace")
    if any(word.decode(errors="ignore").encode() == word for word in words):
        raise InputError(
            f"{name} is UTF-8 with some damaged characters, or two files joined. Save it again as "
            f"CSV UTF-8, or add {Option('encoding')}."
        )
    guess = from_bytes(b" ".join(words), cp_isolation=_WINDOWS_PAGES).best()
    # Western text has an accent here and there; other alphabets read as runs of them.
    if "\ufffd" not in western and not re.search(r"[^\x00-\x7f]{4}", western):
        page = "cp1252"
    elif guess and guess.coherence > 0.3:
        page = guess.encoding
    else:
        raise InputError(
            f"{name} is not Unicode, and its code page cannot be told from its text. Save it as "
            f"CSV UTF-8, or add {Option('encoding')} (such as cp1251 or mac_roman)."
        )
    sample = words[0].decode(page, errors="replace")[:40]
    notes.append(f'Read as code page {page}. If "{sample}" is misspelt, add {Option("encoding")}.')
    return page


def as_utf8(path: Path, name: str, stated: str | None, scratch: Path, notes: list[str]) -> Path:
    """`path` itself if it is UTF-8 already, else a converted copy in `scratch`."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    encoding = _marked_encoding(head) or stated
    if head.startswith(codecs.BOM_UTF8) and _first_block_not_utf8(path):
        # Some servers put the mark before text in a Windows code page.
        with path.open("rb") as marked, (path := scratch / "unmarked.txt").open("wb") as bare:
            marked.seek(len(codecs.BOM_UTF8))
            shutil.copyfileobj(marked, bare)
        encoding = stated
    if encoding is None and b"\0" in head:
        raise InputError(
            f"{name} is not a table. Give CSV, TSV, xlsx, Parquet, or "
            "the data file of R, SAS, SPSS or Stata."
        )
    if encoding in (None, "utf-8"):
        block = _first_block_not_utf8(path)
        if block is None and not re.search(rb"\r[^\n]", head):
            return path
        encoding = encoding or (_guess_code_page(name, block, notes) if block else "utf-8")
    copy = scratch / "utf8.txt"
    try:
        with (
            path.open(encoding=encoding) as source,
            copy.open("w", encoding="utf-8", newline="\n") as target,
        ):
            while text := source.read(_BLOCK):
                target.write(text)
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{name} cannot be read as {encoding} ({error}). Save it as CSV UTF-8, or add the "
            f"right {Option('encoding')}."
        ) from error
    return copy
