"""A file's rows as Parquet beside the store, until they have passed validation."""

import uuid
from pathlib import Path

import polars as pl

from discard_data.ingest.layout import Layout
from discard_data.ingest.reader import Reader
from discard_data.schema import table_schema
from discard_data.store.manifest import Import, now


class Staging:
    splits_recaptures = True

    def __init__(self, folder: Path, import_id: int, reader: Reader, layout: Layout) -> None:
        self._folder, self._id, self._reader, self._layout = folder, import_id, reader, layout
        self.imports: dict[str, Import] = {}

    def _entry(self, table: str) -> Import:
        if table not in self.imports:
            grid, headers = self._reader.grid, self._reader.headers
            if table != self._reader.table.name:
                columns = self._reader.table.columns.values()
                headers |= {
                    c.moves_to: headers[c.name] for c in columns if c.moves_to and c.name in headers
                }
            stated = self._layout.options
            stated |= {"sheet": grid.sheet} if grid.sheet else {}
            self.imports[table] = Import(
                self._id, table, grid.name, grid.checksum, now(), stated, headers
            )
        return self.imports[table]

    def _write(self, frame: pl.DataFrame) -> str:
        path = self._folder / f"{uuid.uuid4().hex}.parquet"
        with path.open("wb") as file:
            frame.write_parquet(file, compression="snappy")
        return str(path)

    def add(self, table: str, batch: pl.DataFrame) -> None:
        entry = self._entry(table)
        declared = [name for name in table_schema(table).columns if name in batch.columns]
        ordered = batch.select(*declared, pl.exclude(*declared, "_row", "_line"), "_row", "_line")
        entry.files.append(self._write(ordered.with_columns(_import=pl.lit(self._id, pl.Int32))))
        entry.rows += batch.height

    def clear(self) -> None:
        for entry in self.imports.values():
            for path in entry.files:
                Path(path).unlink()
        self.imports = {}

    def rewrite(self, table: str, columns: list[pl.Expr]) -> None:
        entry = self.imports[table]
        for at, path in enumerate(entry.files):
            entry.files[at] = self._write(
                pl.read_parquet(Path(path).read_bytes()).with_columns(columns)
            )
            Path(path).unlink()

    def set_aside(self, problems: pl.DataFrame) -> None:
        """Move the rows that `problems` names (_row, _problem) into files of their own.

        A release and the recapture from its line share a _row and go together: keeping only the
        release would count the fish as never seen again.
        """
        for entry in self.imports.values():
            for at, path in enumerate(entry.files):
                rows = pl.read_parquet(Path(path).read_bytes())
                failing = rows.join(problems, on="_row", maintain_order="left")
                if failing.height:
                    entry.files[at] = self._write(
                        rows.join(problems, on="_row", how="anti", maintain_order="left")
                    )
                    entry.set_aside_files.append(self._write(failing))
                    entry.rows -= failing.height
                    entry.rows_set_aside += failing.height
                    Path(path).unlink()
