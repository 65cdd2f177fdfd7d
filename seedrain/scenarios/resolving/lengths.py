"""Convert lengths with a unit, such as "50 m", to numbers of cells."""

import re

from seedrain.readers.georeference import MAX_DEGREES, SAME_SIZE, CellSize
from seedrain.scenarios.reading.source import Source

_METRES = {"cm": 0.01, "m": 1.0, "km": 1000.0}
_LENGTH = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]+)\s*")


class LengthConverter:
    """Converts by the `given` space.cell_size, or else by the raster's own cell size."""

    def __init__(
        self, given: object, of_raster: CellSize | None, is_raster: bool, source: Source
    ) -> None:
        self.size, self.is_raster, self._source = of_raster, is_raster, source
        if given is None:
            return
        key, is_number = "space.cell_size", type(given) in (int, float)
        side = self._metres(f"{given} m" if is_number else given, key)
        if not side:
            raise source.refusal(key, 'a cell must have a size; give one such as "30 m"')
        # The key must not contradict a raster whose cells have a definite size on the ground.
        size = of_raster
        is_definite = size and size.is_metric and size.latitude is None and not size.is_stretched
        if size and is_definite and (size.is_oblong or abs(side / size.height - 1) > SAME_SIZE):
            raise source.refusal(key, f"the raster's cells are {size.sides}; remove this key")
        self.size = CellSize(side, side, is_metric=True)

    def in_cells(self, value: object, key: str) -> object:
        """Convert a length such as "50 m" to cells. A value that is not text is not changed."""
        if not isinstance(value, str):
            return value
        # Round to twelve digits, so that "0.3 m" on cells of 0.1 m gives exactly 3.
        return float(f"{self._metres(value, key) / self._side(key):.12g}")

    def _metres(self, value: object, key: str) -> float:
        found = _LENGTH.fullmatch(value) if isinstance(value, str) else None
        if not found or float(found[1]) > 1e12:
            remedy = 'give a number without quotes, or a length such as "50 m" or "1.5 km"'
            raise self._source.refusal(key, f"{value!r} will not do; {remedy}")
        if found[2] not in _METRES:
            problem = f'"{found[2]}" is not a known unit; give the length in m, km or cm'
            if found[2].lower() in ("ft", "foot", "feet"):
                problem += f', here "{float(found[1]) * 0.3048:.6g} m"'
            raise self._source.refusal(key, problem)
        return float(found[1]) * _METRES[found[2]]

    def _side(self, key: str) -> float:
        """The side of a cell in metres. The length at `key` is refused if there is no such side."""
        size, project = self.size, "project it onto square cells in metres, or count in cells"
        give_size = 'give [space] a cell size, as in cell_size = "30 m"'
        if size is None:
            problem = f"a length needs the size of a cell, and this map has none; {give_size}"
        elif size.latitude is not None:
            problem = f"the raster is in degrees, which are not a length; {project}"
        elif size.is_stretched:
            problem = (
                "the raster's projection is cylindrical, like Mercator's, so its metres are not "
                "metres on the ground; project it onto a local system such as UTM, count in cells, "
                "or set space.cell_size to a cell's side on the ground"
            )
        elif size.is_oblong:
            problem = f"the raster has oblong cells, {size.sides}; {project}"
        elif not size.is_metric and size.height < MAX_DEGREES:
            problem = f"the raster's cell size of {size.height:g} may be in degrees; {give_size}"
        else:
            if not size.is_metric:
                taken = f"The raster names no unit, so its cells were taken as {size.height:g} m"
                self._source.warn("unit_guessed", f"{taken}; to be sure, set space.cell_size.")
            return size.height
        raise self._source.refusal(key, problem)
