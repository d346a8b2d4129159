"""What a control file says now of each fleet's discards."""

import polars as pl

from discard_data.arguments import explained
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.effect import after_the_blocks, why_ineffective
from discard_data.assessment.ss3.fleets import LEVEL, Curve
from discard_data.files import PathLike
from discard_data.remedies import worded

_SCHEMA = {
    "number": pl.Int64,
    "fleet": pl.String,
    "years": pl.String,
    "mortality": pl.String,
    **dict.fromkeys(Curve._fields, pl.Float64),
    "line": pl.Int64,
    "note": pl.String,
}


@explained
def ss3_fleets(control: PathLike) -> pl.DataFrame:
    """A control file's fleets, with the mortality that a run applies in each block.

    >>> fleets = ss3_fleets("vermilion.ctl")
    """
    file, rows = Control(control), []
    for fleet in file.fleets:
        source, known = file.source_of(fleet), {"number": fleet.number, "fleet": fleet.name}
        note = source.fault or (f"mirrors {source.name}" if source is not fleet else None)
        if not source.fault and (ineffective := why_ineffective(fleet, source)):
            rows.append(
                known | {"mortality": ineffective.instead, "note": worded(ineffective.cause)}
            )
            continue
        if source.fault or not source.mortality:
            usual = f"discard option {source.option}: all die" if source.option else "no discards"
            rows.append(known | {"mortality": None if source.fault else usual, "note": note})
            continue
        if any(parameter.varies_otherwise for parameter in source.mortality):
            note = "also varies by a trend, a link or deviations"
        level = source.mortality[LEVEL]
        for block in dict.fromkeys([None, *(b for p in source.mortality for b in p.blocks)]):
            curve = source.curve_in(block.first if block else None)
            at = (level.blocks.get(block, level) if block else level).at
            place = {"years": str(block or "base"), "line": None if at is None else at + 1}
            is_last = block == max(source.blocks, default=0)
            remark = note or (after_the_blocks(source) if is_last else None)
            words = {"mortality": curve.in_words(source.by), "note": remark}
            rows.append(known | place | words | curve._asdict())
    return pl.DataFrame(rows, schema=_SCHEMA)
