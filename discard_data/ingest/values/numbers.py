"""Numbers written with decimal points or commas, and with thousands separators."""

import polars as pl

# 1,234 and 1.234 are a thousand times apart, depending on who wrote them.
AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
# As a spreadsheet shows a long number, or a code such as 37E4 that it took for one.
SCIENTIFIC = r"^\d(?:[.,]\d+[eE]\+?|[eE]\+)\d+$"
# Leading zeros, very long integers and the likes of 37E4 are codes, which arithmetic would spoil.
CODE = r"^(?:[+-]?0\d|\d{16,}$|\d\d+[eE]\d+$|\dE\d+$)"
_GROUPED = {
    ".": r"^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$",
    ",": r"^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$",
}
_PLAIN = {".": r"^[+-]?\d*\.\d+([eE][+-]?\d+)?$", ",": r"^[+-]?\d*,\d+([eE][+-]?\d+)?$"}


def _tidy(text: pl.Series) -> pl.Series:
    text = text.str.replace_all("\u2212", "-", literal=True)
    spaced = text.str.contains(r"^[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?$").fill_null(False)
    return text.str.replace_all(r"[\s'’]", "").zip_with(spaced, text)


def marks_shown(text: pl.Series) -> set[str]:
    """The decimal marks that these values prove."""
    text = _tidy(text.str.strip_suffix("%").str.strip_chars())
    clear = text.filter(~text.str.contains(AMBIGUOUS))
    return {mark for mark in ".," if clear.str.contains(f"{_PLAIN[mark]}|{_GROUPED[mark]}").any()}


def parse_numbers(text: pl.Series, mark: str) -> pl.Series:
    """Floats, and null where the text is no finite number. `mark` settles ambiguous values."""
    value = pl.lit(_tidy(text))
    unsure = value.str.contains(AMBIGUOUS)
    shows_comma = value.str.contains(f"{_PLAIN[',']}|{_GROUPED[',']}")
    plain = (
        pl.when(pl.when(unsure).then(mark == ",").otherwise(shows_comma))
        .then(value.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True))
        .when(value.str.contains(_GROUPED["."]))
        .then(value.str.replace_all(",", "", literal=True))
        .otherwise(value)
        .cast(pl.Float64, strict=False)
    )
    return pl.select(pl.when(plain.is_finite()).then(plain)).to_series()


def parse_durations(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """1:30 as 1.5, and whether each value has a third part, as 1:30:00 does."""
    parts = text.str.extract_groups(r"^(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$").struct.unnest()
    whole, sixtieths, seconds = parts.cast(pl.Float64)
    return (whole + sixtieths / 60 + seconds.fill_null(0) / 3600).round(10), seconds.is_not_null()


def parse_degrees(text: pl.Series, hemispheres: str) -> pl.Series:
    """Degrees with minutes, seconds or a hemisphere, such as 27°45.5'N, as signed degrees."""
    letter, number = f"([{hemispheres}])?", r"(\d{1,2}(?:\.\d+)?)"
    pattern = (
        rf"^{letter}\s*(-)?(\d{{1,3}}(?:\.\d+)?)(?:\s*[°º˚d:\s]\s*(?:{number}"
        rf"""(?:\s*['’′m:\s]\s*(?:{number}\s*(?:["”″]|'')?)?)?)?)?\s*{letter}$"""
    )
    plain = text.str.to_lowercase().str.replace_all(",", ".").str.replace("−", "-")
    parts = plain.str.extract_groups(pattern).struct.unnest()
    before, minus, after = (pl.col(name) for name in ("1", "2", "6"))
    degrees, minutes, seconds = (pl.col(name).cast(pl.Float64) for name in ("3", "4", "5"))
    side = pl.coalesce(before, after)
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    is_sound = (
        (pl.max_horizontal(0, minutes, seconds) < 60)
        & (minutes.is_null() | (degrees == degrees.floor()))
        & ~(minus.is_not_null() & side.eq_missing(hemispheres[0]))
    )
    is_negative = minus.is_not_null() | side.eq_missing(hemispheres[1])
    signed = pl.when(is_negative).then(-size).otherwise(size)
    return parts.select(pl.when(is_sound).then(signed.round(10))).to_series()
