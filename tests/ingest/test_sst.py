import numpy as np
import pytest
import xarray

import discard_data as dd


@pytest.fixture
def grid(tmp_path):
    """In kelvin, on longitudes east of Greenwich, with two depths and one cell of land."""
    celsius = 20 + np.arange(2)[:, None, None] * 5 + np.arange(3)[:, None] + np.arange(2) / 10
    celsius[:, 2, 1] = np.nan
    layers = np.stack([celsius - 9, celsius], axis=1) + 273.15
    times = np.array(["2022-06-01T06", "2022-06-01T18"], dtype="datetime64[ns]")
    coordinates = {
        "time": times,
        "depth": [50, 0],
        "lat": [29.0, 29.1, 29.2],
        "lon": [274.0, 274.1],
    }
    xarray.Dataset(
        {"water_temp": (tuple(coordinates), layers, {"units": "K"})}, coordinates
    ).to_netcdf(tmp_path / "grid.nc")
    return tmp_path / "grid.nc"


def test_nearest_cell_and_time_within_the_limits(grid):
    records = {
        "date": ["2022-06-01"] * 5 + ["2022-06-09", "2022-06-01"],
        "hour": [7, 17, 7, 7, 7, 7, 7],
        "lat": [29.01, 29.09, 29.2, 31, None, 29, 29],
        "lon": [-85.99, -85.91, -85.9, -86, -86, -86, -86],
        "sst": [None] * 6 + [12.5],
    }
    with pytest.warns(dd.DataWarning, match="No SST for 4 records of 7"):
        joined = dd.add_sst(records, grid)
    assert joined["sst_c"].round(6).to_list() == [20, 26.1, None, None, None, None, 12.5]
    assert dd.add_sst(records, grid, max_km=500)["sst_c"][3] == pytest.approx(22)


def test_releases_with_times_and_recaptures_stay_importable(grid, store):
    records = {
        "tag": ["a", "b"],
        "date": ["2022-06-01 7:10 AM", "2022-06-01 5:00 PM"],
        "lat": [29, 29],
        "lon": [-86, -86],
        "recapture_date": ["2022-07-01", None],
    }
    store.add("tag_releases", dd.add_sst(records, grid, table="tag_releases"))
    assert store.sql("SELECT round(sst_c), recaptured FROM tag_fates").rows() == [
        (20, True),
        (25, False),
    ]


def test_clear_errors(grid, tmp_path):
    records = {"date": ["2022-06-01"], "lat": [29], "lon": [-86]}
    with pytest.raises(dd.InputError, match='Did you mean "water_temp"'):
        dd.add_sst(records, grid, variable="watertemp")
    with pytest.raises(dd.InputError, match="as NetCDF"):
        dd.add_sst(records, tmp_path / "absent.nc")
    with pytest.raises(dd.InputError, match="latitude and longitude"):
        dd.add_sst({"date": ["2022-06-01"]}, grid)
