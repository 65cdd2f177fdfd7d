"""Where a map lies on the Earth, and how large its cells are."""

import math
import re
from dataclasses import dataclass, replace

from seedrain.readers.text import InputFile, read_text

_METRES_PER_DEGREE = 111_195  # on a sphere of the Earth's mean radius
SAME_SIZE = 0.01
"""Two sides of a cell count as equal if they differ by less than this share, as after rounding."""
MAX_DEGREES = 0.1
"""A cell size below this, with no unit, is more likely to be in degrees than in metres."""

# These patterns search a coordinate reference system in well-known text (WKT).
_GEOGRAPHIC = re.compile(r"(?i)\W*(COMP\w+\W+[^\"]*\"\W+)?(GEOGC|GEODC|Projection\s+GEOGRAPHIC)")
_WKT = re.compile(r'(?s)\s*\w+\s*[\[(].*".*[\])]\s*')
_CYLINDRICAL = re.compile(
    r'(?i)\b(?:PROJECTION|METHOD)\s*\[\s*"(?![^"]*(?:Transverse|Oblique))'
    r'[^"]*(?:Mercator|Cylindrical|Equirectangular|Plate.Carree|Behrmann)'
)
_UNIT = re.compile(r'(?i)\b(?:LENGTH)?UNIT\s*\[\s*"[^"]*"\s*,\s*(\d*\.?\d+(?:e[-+]?\d+)?)')


@dataclass(frozen=True)
class CellSize:
    """A cell's sides: in metres if `is_metric`, and else in the map's unknown unit."""

    width: float
    height: float
    is_metric: bool = False
    latitude: float | None = None
    """The latitude of the map's middle, if the map is in degrees."""
    is_stretched: bool = False
    """The projection, like Mercator's, stretches lengths by a factor that depends on latitude."""

    @property
    def is_oblong(self) -> bool:
        return not math.isclose(self.width, self.height, rel_tol=SAME_SIZE)

    @property
    def sides(self) -> str:
        """The size in words, for messages."""
        unit = " m" if self.is_metric else ""
        sides = f"{self.width:,.4g}{unit} wide and {self.height:,.4g}{unit} high"
        if self.latitude is None:
            return sides
        return f"{sides} if its coordinates are degrees (latitude {self.latitude:.0f})"


@dataclass(frozen=True)
class Georeference:
    transform: tuple[float, ...]
    """GDAL's six numbers: x at the top left corner, its change per column and per row; then y's."""
    crs: str | None = None
    """The coordinate reference system, as well-known text (WKT)."""
    metres_per_unit: float | None = None
    in_degrees: bool = False

    @property
    def has_area(self) -> bool:
        _, a, b, _, d, e = self.transform  # A cell's area is |a e - b d|.
        return all(map(math.isfinite, self.transform)) and a * e != b * d

    @property
    def has_readable_crs(self) -> bool:
        """Whether `crs`, if there is one, has the form of WKT."""
        return not self.crs or bool(_WKT.fullmatch(self.crs))

    def with_prj_file(self, file: InputFile) -> "Georeference":
        """A copy with the reference system from the .prj file beside a map, if there is one."""
        if not (data := file.sidecars.get(".prj")):
            return self
        return self.with_crs(read_text(InputFile(file.path.with_suffix(".prj"), data)).strip())

    def with_crs(self, text: str) -> "Georeference":
        """A copy with this reference system. Of ArcInfo's older format, only the unit is kept."""
        crs = text if _WKT.fullmatch(text) else None
        if _GEOGRAPHIC.match(text):
            return Georeference(self.transform, crs, in_degrees=True)
        return replace(self, crs=crs, metres_per_unit=_metres_per_unit(text))

    def cell_size(self, shape: tuple[int, ...]) -> CellSize:
        """The cell size of a map of this shape. Without a unit, we guess whether it is degrees."""
        x, a, b, y, d, e = self.transform
        width, height = math.hypot(a, d), math.hypot(b, e)
        if _CYLINDRICAL.search(self.crs or ""):
            unit = self.metres_per_unit or 1
            return CellSize(width * unit, height * unit, is_metric=True, is_stretched=True)
        if metres := self.metres_per_unit:
            return CellSize(width * metres, height * metres, is_metric=True)
        x, y = x + (a * shape[1] + b * shape[0]) / 2, y + (d * shape[1] + e * shape[0]) / 2
        # Within 5 of y = 0 we do not guess degrees: cells there are nearly square in either case,
        # and a small plot's local coordinates may be near 0 too.
        could_be_degrees = max(width, height) < MAX_DEGREES and abs(x) <= 360 and abs(y) > 5
        if (self.in_degrees or could_be_degrees) and abs(y) < 90:
            width *= math.cos(math.radians(y))
            return CellSize(width * _METRES_PER_DEGREE, height * _METRES_PER_DEGREE, True, y)
        return CellSize(width, height)


def _metres_per_unit(system: str) -> float | None:
    """The length of the map's unit, or None.

    In WKT this unit comes later than the ellipsoid's unit, and earlier than any unit of height.
    """
    plane = re.split(r"(?i)\bVERT\w*\s*\[", system)[0]
    if re.search(r"(?i)\b(PROJC|LOCAL_CS|ENGCRS)", plane) and (units := _UNIT.findall(plane)):
        return float(units[-1]) or None
    named = re.search(r"(?im)^\s*Units\s+(METERS|FEET)", system)  # ArcInfo's format; US survey feet
    return {"METERS": 1.0, "FEET": 1200 / 3937}[named[1].upper()] if named else None
