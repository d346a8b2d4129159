"""The tables that ship with the package."""

import tomllib
from pathlib import Path

import duckdb
import polars as pl

from discard_data.arguments import explained
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.remedies import Option
from discard_data.store import views
from discard_data.store.store import Store
from discard_data.store.tables import Parameters, run_query
from discard_data.text import choose_from

FOLDER = Path(__file__).with_name("data")


def _records() -> dict[str, dict[str, str]]:
    return tomllib.loads((FOLDER / "datasets.toml").read_text(encoding="utf-8"))


@explained
def load_dataset(name: str) -> pl.DataFrame:
    """A bundled table. `red_snapper` can be added to a store as meta_estimates."""
    if name not in _records():
        raise InputError(f'There is no dataset "{name}". {choose_from(name, _records())}')
    return pl.read_csv((FOLDER / f"{name}.csv").read_bytes(), infer_schema_length=None)


@explained
def list_datasets() -> pl.DataFrame:
    """The bundled tables, each with its citation and licence."""
    return pl.DataFrame(
        [
            {"name": name, "rows": load_dataset(name).height, **record}
            for name, record in _records().items()
        ]
    )


@explained
def sql(
    query: str, store: Store | PathLike | None = None, parameters: Parameters = None
) -> pl.DataFrame:
    """Query a store or, with none, the bundled tables. There, meta_estimates is red_snapper."""
    if store is not None:
        return (store if isinstance(store, Store) else Store(store)).sql(query, parameters)
    tables = {name: load_dataset(name) for name in _records()}
    with views.new_connection() as connection:
        for name, frame in (
            tables | {"meta_estimates": tables["red_snapper"], "datasets": list_datasets()}
        ).items():
            connection.register(name, frame.to_arrow())
        try:
            return run_query(connection, query, parameters)
        except duckdb.IOException as error:
            raise InputError(f"The SQL failed. {error}") from error
        except InputError as error:
            if not isinstance(error.__cause__, duckdb.CatalogException):
                raise
            raise InputError(
                f"{error}\nWith no {Option('store')}, only the bundled tables can be queried."
            ) from error
