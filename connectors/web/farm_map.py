"""Where the turbines stand, in the units of an SVG."""

import math
from dataclasses import dataclass

from mudline.connectors.report.standing import Standing

_WIDTH, _HEIGHT, _MARGIN = 1000, 480, 40
_KM_PER_DEGREE = 111.2
_CLOSEST = 26  # nearer than this, marks would hide each other


@dataclass(frozen=True)
class FarmMap:
    places: list[tuple[Standing, float, float]]
    height: float
    bar_km: float
    bar_length: float


def farm_map(standings: list[Standing]) -> FarmMap | None:
    """None unless every turbine has a place of its own. North is up."""
    degrees = [
        (standing.turbine.latitude_deg, standing.turbine.longitude_deg)
        for standing in standings
        if standing.turbine.latitude_deg is not None and standing.turbine.longitude_deg is not None
    ]
    if len(degrees) < max(len(standings), 2):
        return None
    squeeze = math.cos(math.radians(degrees[0][0]))
    east = [
        ((longitude - degrees[0][1] + 180) % 360 - 180) * squeeze * _KM_PER_DEGREE for _, longitude in degrees
    ]
    north = [latitude * _KM_PER_DEGREE for latitude, _ in degrees]
    wide_km, tall_km = max(max(east) - min(east), 0.1), max(max(north) - min(north), 0.1)
    scale = min((_WIDTH - 2 * _MARGIN) / wide_km, _HEIGHT * (2 if len(standings) > 40 else 0.6) / tall_km)
    left = (_WIDTH - wide_km * scale) / 2
    points = [
        (round(left + (x - min(east)) * scale, 1), round(_MARGIN + (max(north) - y) * scale, 1))
        for x, y in zip(east, north, strict=True)
    ]
    if any(math.dist(one, other) < _CLOSEST for index, one in enumerate(points) for other in points[:index]):
        return None
    bar_km = 10.0 ** math.floor(math.log10(250 / scale))
    places = [(standing, *point) for standing, point in zip(standings, points, strict=True)]
    return FarmMap(places, round(tall_km * scale) + 2.5 * _MARGIN, bar_km, round(bar_km * scale, 1))
