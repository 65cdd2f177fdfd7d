"""A raster's place on the Earth, in the CF conventions that a GIS reads from netCDF."""

import numpy as np

from seedrain.base.libraries import xr
from seedrain.readers.georeference import Georeference
from seedrain.scenarios.scenario import Scenario

_MAP = ("y", "x")


def with_coordinates(dataset: "xr.Dataset", scenario: Scenario) -> "xr.Dataset":
    """With the cells' centres, and the variable `crs`, named by all that end in the axes (y, x)."""
    table = scenario.document.get("space", {}).get("georeference")
    maps = {name: data for name, data in dataset.data_vars.items() if data.dims[-2:] == _MAP}
    if not (table and maps):
        return dataset
    place = Georeference(**table)
    # GDAL and rioxarray read the last two; CF names the first.
    system = {"crs_wkt": place.crs, "spatial_ref": place.crs} if place.crs else {}
    system["GeoTransform"] = " ".join(repr(float(value)) for value in place.transform)
    if place.in_degrees:
        system["grid_mapping_name"] = "latitude_longitude"
    marked = {name: data.assign_attrs(grid_mapping="crs") for name, data in maps.items()}
    dataset = dataset.assign(marked | {"crs": xr.DataArray(np.int32(0), attrs=system)})
    centres = _centres(place, dataset.sizes["y"], dataset.sizes["x"])
    return dataset.assign_coords(centres).assign_attrs(Conventions="CF-1.8")


def _centres(place: Georeference, rows: int, columns: int) -> "dict[str, xr.Variable]":
    """On a rotated map, they change along both axes."""
    west, a, b, north, d, e = place.transform
    down, across = (
        xr.Variable("y", np.arange(rows) + 0.5),
        xr.Variable("x", np.arange(columns) + 0.5),
    )
    if b or d:
        x, y = west + b * down + a * across, north + e * down + d * across
    else:
        x, y = west + a * across, north + e * down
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
        if not (b or d) and (place.in_degrees or place.metres_per_unit == 1):
            values.attrs["axis"] = axis.upper()
    return {"easting": x, "northing": y} if b or d else {"x": x, "y": y}
