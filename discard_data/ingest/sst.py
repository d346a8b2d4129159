"""Joining sea surface temperature to records from a local NetCDF grid."""

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from discard_data.arguments import explained
from discard_data.errors import InputError, SetupError, warn
from discard_data.files import PathLike
from discard_data.ingest.columns import units
from discard_data.ingest.in_memory import read_frame
from discard_data.ingest.layout import Layout, LayoutOptions
from discard_data.ingest.sources import Source
from discard_data.inputs import note_input
from discard_data.remedies import Option
from discard_data.schema import table_schema
from discard_data.text import choose_from, counted, squash

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_EARTH_RADIUS_KM = 6371.0
_NAMES = {
    "temperature": (
        "sst",
        "analysed_sst",
        "water_temp",
        "temperature",
        "sea_surface_temperature",
        "thetao",
        "tos",
    ),
    "latitude": ("lat", "latitude", "nav_lat"),
    "longitude": ("lon", "longitude", "nav_lon"),
    "time": ("time", "mt"),
}


def _find(grid: "Dataset", what: str, stated: str | None = None) -> "DataArray":
    for name in grid.variables:
        if name == stated or (stated is None and str(name).lower() in _NAMES[what]):
            return grid[name]
    advice = f" Name it with {Option('variable')}." if what == "temperature" else ""
    raise InputError(
        f"The grid has no {stated or what} variable.{advice} "
        f"{choose_from(stated or what, map(str, grid.variables))}"
    )


def _on_sphere(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitude.astype(float)), np.radians(longitude.astype(float))
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def _to_celsius(values: np.ndarray, unit: str) -> np.ndarray:
    name = squash(unit).replace("degrees", "").replace("degree", "")
    if name in ("k", "kelvin", "degk"):
        return values - 273.15
    if found := units.find_unit(name, "c"):
        return units.convert(pl.Series(values), found, "c").to_numpy()
    raise InputError(
        f'The grid\'s temperature has units "{unit}". Set its units attribute to degC, degF or K.'
    )


def _at_surface(temperature: "DataArray", kept: set[str]) -> "DataArray":
    for axis in set(temperature.dims) - kept:
        if temperature.sizes[axis] > 1 and axis not in temperature.coords:
            raise InputError(
                f'The grid has an axis "{axis}" with no coordinates. Save its surface layer alone.'
            )
        temperature = temperature.isel({axis: int(np.abs(temperature[axis].to_numpy()).argmin())})
    return temperature


def _nearest(
    grid: "Dataset",
    variable: str | None,
    places: np.ndarray,
    moments: np.ndarray,
    max_km: float,
    max_hours: float,
) -> np.ndarray:
    latitude, longitude = _find(grid, "latitude"), _find(grid, "longitude")
    latitude, longitude = latitude.broadcast_like(longitude), longitude.broadcast_like(latitude)
    time = _find(grid, "time")
    if time.dtype.kind != "M" or time.ndim != 1:
        raise InputError(
            "The grid's time is not an axis of calendar dates. Give it units such as \"hours "
            'since 2000-01-01".'
        )
    surface = _at_surface(_find(grid, "temperature", variable), {*latitude.dims, *time.dims})
    cells = _on_sphere(
        latitude.to_numpy().ravel(), longitude.transpose(*latitude.dims).to_numpy().ravel()
    )
    chord, cell = KDTree(cells).query(places)
    hours, grid_hours = (
        t.astype("datetime64[s]").astype(float)[:, None] / 3600 for t in (moments, time.to_numpy())
    )
    gap, step = KDTree(grid_hours).query(hours)
    close = (2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)) <= max_km) & (
        gap <= max_hours
    )
    values = np.full(len(places), np.nan)
    for at in np.unique(step[close]):
        rows = close & (step == at)
        values[rows] = (
            surface.isel({time.dims[0]: at})
            .transpose(*latitude.dims)
            .to_numpy()
            .ravel()[cell[rows]]
        )
    return _to_celsius(values, str(surface.attrs.get("units", "")))


@explained
def add_sst(
    records: Source,
    grid: PathLike,
    *,
    table: str = "observer",
    variable: str | None = None,
    max_km: float = 10,
    max_hours: float = 24,
    mapping: Layout | PathLike | None = None,
    **layout: Unpack[LayoutOptions],
) -> pl.DataFrame:
    """Records with `sst_c` from the nearest grid cell and time step, with no interpolation.

    The time of day, in the grid's time zone, is from an `hour` column or the date, or else is
    noon. Values of sst_c that the records already have are kept. The rest stay missing, and are
    counted, where the nearest cell is land or beyond `max_km` or `max_hours`.

    >>> records = add_sst("trips.csv", "hycom.nc", max_km=5)  # doctest: +SKIP
    """
    try:
        import xarray
    except ImportError as error:
        raise SetupError(
            "Reading NetCDF needs two more packages. Run: pip install xarray netCDF4"
        ) from error
    frame = read_frame(table_schema(table), records, Layout.of(mapping, **layout), hours=True)
    if not {"date", "latitude", "longitude"} <= set(frame.columns):
        raise InputError(
            f"Joining SST needs date, latitude and longitude. Name them with {Option('column')}."
        )
    hour = pl.col("hour").cast(pl.Float64, strict=False)
    if frame.filter(pl.col("hour").is_not_null() & ~hour.is_between(0, 24).fill_null(False)).height:
        raise InputError(
            "hour must be a number from 0 to 24, such as 13.5. Correct it, or rename the column."
        )
    moment = pl.col("date").cast(pl.Datetime) + pl.duration(
        seconds=(hour.fill_null(12) * 3600).cast(pl.Int64)
    )
    known = (
        frame.with_row_index("_at")
        .select("_at", "latitude", "longitude", moment=moment)
        .drop_nulls()
    )
    values = np.full(frame.height, np.nan)
    try:
        opened = xarray.open_dataset(note_input(Path(grid).expanduser().resolve(strict=True)))
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {grid} as NetCDF. Check the path, and that netCDF4 is installed."
        ) from error
    with opened:
        places = _on_sphere(known["latitude"].to_numpy(), known["longitude"].to_numpy())
        values[known["_at"].to_numpy()] = _nearest(
            opened, variable, places, known["moment"].to_numpy(), max_km, max_hours
        )
    joined = pl.Series(values).fill_nan(None)
    frame = frame.with_columns(
        sst_c=frame["sst_c"].fill_null(joined) if "sst_c" in frame.columns else joined
    )
    if missing := frame["sst_c"].null_count():
        warn(
            f"No SST for {counted(missing, 'record')} of {frame.height:,}: no position, on land, "
            f"or over {max_km:g} km or {max_hours:g} h from the grid."
        )
    return frame.drop("hour") if frame["hour"].null_count() == frame.height else frame
