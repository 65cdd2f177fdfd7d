"""Give a dataset's maps their place on the Earth, in netCDF's CF conventions, which a GIS reads."""

import numpy as np

from seedrain.base.libraries import xr
from seedrain.readers.georeference import Georeference
from seedrain.scenarios.scenario import Scenario

_MAP = ("y", "x")


def with_coordinates(dataset: "xr.Dataset", scenario: Scenario) -> "xr.Dataset":
    """Add the cells' centres, and the reference system as a variable `crs` that each map names."""
    table = scenario.document.get("space", {}).get("georeference")
    maps = {name: data for name, data in dataset.data_vars.items() if data.dims[-2:] == _MAP}
    if not (table and maps):
        return dataset
    place = Georeference(**table)
    # CF defines `crs_wkt`. GDAL and rioxarray read `spatial_ref` and `GeoTransform`.
    system = {"crs_wkt": place.crs, "spatial_ref": place.crs} if place.crs else {}
    system["GeoTransform"] = " ".join(repr(float(value)) for value in place.transform)
    if place.in_degrees:
        system["grid_mapping_name"] = "latitude_longitude"
    marked = {name: data.assign_attrs(grid_mapping="crs") for name, data in maps.items()}
    dataset = dataset.assign(marked | {"crs": xr.DataArray(np.int32(0), attrs=system)})
    centres = _centres(place, dataset.sizes["y"], dataset.sizes["x"])
    return dataset.assign_coords(centres).assign_attrs(Conventions="CF-1.8")


def _centres(place: Georeference, rows: int, columns: int) -> "dict[str, xr.Variable]":
    """Return the coordinates of the cells' centres. On a rotated map, x and y are both 2-D."""
    west, x_per_column, x_per_row, north, y_per_column, y_per_row = place.transform
    row = xr.Variable("y", np.arange(rows) + 0.5)
    column = xr.Variable("x", np.arange(columns) + 0.5)
    is_rotated = bool(x_per_row or y_per_column)
    if is_rotated:
        x = west + x_per_row * row + x_per_column * column
        y = north + y_per_row * row + y_per_column * column
    else:
        x, y = west + x_per_column * column, north + y_per_row * row
    for axis, values, angle, towards in (
        ("x", x, "longitude", "east"),
        ("y", y, "latitude", "north"),
    ):
        values.encoding["_FillValue"] = None
        if place.in_degrees:
            values.attrs = {"standard_name": angle, "units": f"degrees_{towards}"}
        else:
            values.attrs = {"standard_name": f"projection_{axis}_coordinate"}
            if metres := place.metres_per_unit:
                values.attrs["units"] = "m" if metres == 1 else f"{metres:.15g} m"
        # GDAL takes an axis "X" for longitude unless it is in metres, and then moves 200 to -160.
        if not is_rotated and (place.in_degrees or place.metres_per_unit == 1):
            values.attrs["axis"] = axis.upper()
    return {"easting": x, "northing": y} if is_rotated else {"x": x, "y": y}
