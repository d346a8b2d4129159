"""SQL over a store, or over the catalogue alone."""

import duckdb
import polars as pl

from discard_data.arguments import explained
from discard_data.datasets.entries import entry_of
from discard_data.datasets.loading import table_of
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.remedies import Option
from discard_data.store import views
from discard_data.store.querying import define_catalogue
from discard_data.store.store import Store
from discard_data.store.tables import Parameters, run_query


@explained
def sql(
    query: str, store: Store | PathLike | None = None, parameters: Parameters = None
) -> pl.DataFrame:
    """Query a store, the catalogue's datasets and `estimates`.

    With no store, meta_estimates is red_snapper.

    >>> sql("SELECT count(*) FROM red_snapper").item()
    74
    """
    if store is not None:
        return (store if isinstance(store, Store) else Store(store)).sql(query, parameters)
    with views.new_connection() as connection:
        connection.register("meta_estimates", table_of(entry_of("red_snapper")).to_arrow())
        define_catalogue(connection, query, None)
        try:
            return run_query(connection, query, parameters)
        except duckdb.IOException as error:
            raise InputError(f"The SQL failed. {error}") from error
        except InputError as error:
            if not isinstance(error.__cause__, duckdb.CatalogException):
                raise
            raise InputError(
                f"{error}\nWith no {Option('store')}, only the bundled tables and the catalogue "
                "can be queried: see the table datasets."
            ) from error
