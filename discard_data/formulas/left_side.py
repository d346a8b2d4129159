"""A formula's left side, as the columns that it fills. Like the rest, it is never run."""

import ast

from discard_data.errors import InputError
from discard_data.formulas.syntax import as_python, sides
from discard_data.ingest.suggestions import may_be_survivors
from discard_data.remedies import Option

# Not a column: it stands for the 0/1 flag of a death, from which the censoring follows.
DIED = "died"
_FORMS = {
    "outcomes": "dead ~, 1 - alive ~, cbind(dead, alive) ~ or cbind(dead, n - dead) ~",
    "meta_estimates": "mortality ~ or cbind(deaths, n - deaths) ~",
    "survival": "Surv(hours, died) ~",
}


def _columns(table: str, side: ast.expr | None) -> dict[str, str] | None:
    match table, side:
        case "outcomes", ast.Name(dead):
            return {"dead": dead}
        case "outcomes", ast.BinOp(ast.Constant(1), ast.Sub(), ast.Name(alive)):
            return {"alive": alive}
        case "outcomes", ast.Call(ast.Name("cbind"), [ast.Name(dead), ast.Name(alive)], []):
            return {"dead": dead, "alive": alive}
        case "meta_estimates", ast.Name(share):
            return {"mortality": share}
        case "outcomes" | "meta_estimates", ast.Call(
            ast.Name("cbind"),
            [ast.Name(dead), ast.BinOp(ast.Name(n), ast.Sub(), ast.Name(subtracted))],
            [],
        ) if subtracted == dead:
            return {"deaths": dead, "n": n}
        case "survival", ast.Call(ast.Name("Surv"), [ast.Name(time), ast.Name(died)], []):
            return {"time_h": time, DIED: died}
    return None


def outcome_of(formula: str, table: str) -> dict[str, str]:
    """Our columns of `table`, each with the header that the left side gives it."""
    left = sides(formula)[0]
    if not left:
        return {}
    if table not in _FORMS:
        raise InputError(f'"{formula}" takes no left side: the tables say what happened. Drop it.')
    side, names = as_python(left.replace("survival::", ""))
    columns = _columns(table, side)
    if columns is None:
        raise InputError(
            f'Cannot read the left side of "{formula}". Write {_FORMS[table]}, after making any '
            f"other column with {Option('derive')}."
        )
    headers = {ours: names.get(name, name) for ours, name in columns.items()}
    for header in (
        headers[ours] for ours in ("dead", "deaths", "mortality", DIED) if ours in headers
    ):
        if may_be_survivors(header):
            raise InputError(
                f'This model is of deaths, and "{header}" sounds like survivors. Write '
                f"{_FORMS[table]}."
            )
    return headers
