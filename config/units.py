"""Unit spellings, and conversion between units of one dimension."""

import math
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from mudline.config.errors import InputError

STANDARD_GRAVITY_M_S2 = 9.80665


@dataclass(frozen=True)
class Unit:
    """A value in this unit is `value * factor + offset` in its dimension's first unit."""

    name: str
    dimension: str
    factor: float = 1.0
    offset: float = 0.0


# Each unit with its other spellings, as `_fold` leaves them.
_UNITS: list[tuple[Unit, str]] = [
    (Unit("microstrain", "strain"), "uε ue ustrain ustr microstrains um/m ueps uepsilon microε 1e-6 uin/in"),
    (Unit("mm/m", "strain", 1e3), "millistrain"),
    (Unit("m/m", "strain", 1e6), "strain ε mm/mm in/in"),
    (Unit("MPa", "stress"), "n/mm2 megapascal"),
    (Unit("kPa", "stress", 1e-3), "kn/m2"),
    (Unit("Pa", "stress", 1e-6), "n/m2"),
    (Unit("GPa", "stress", 1e3), "kn/mm2"),
    (Unit("psi", "stress", 6.894757293168e-3), ""),
    (Unit("ksi", "stress", 6.894757293168), ""),
    (Unit("m/s2", "acceleration"), "ms-2 m/s/s m/sec2 mps2"),
    (Unit("mm/s2", "acceleration", 1e-3), ""),
    (Unit("cm/s2", "acceleration", 1e-2), "gal"),
    (Unit("g", "acceleration", STANDARD_GRAVITY_M_S2), "gn"),
    (Unit("mg", "acceleration", STANDARD_GRAVITY_M_S2 / 1e3), "millig"),
    (Unit("deg", "angle"), "° degree degrees degs"),
    (Unit("mdeg", "angle", 1e-3), "m°"),
    (Unit("rad", "angle", 180 / math.pi), "radian radians"),
    (Unit("mrad", "angle", 0.18 / math.pi), ""),
    (Unit("urad", "angle", 0.18e-3 / math.pi), ""),
    (Unit("arcmin", "angle", 1 / 60), ""),
    (Unit("arcsec", "angle", 1 / 3600), ""),
    (Unit("m", "length"), "metre metres meter meters"),
    (Unit("cm", "length", 1e-2), ""),
    (Unit("mm", "length", 1e-3), "millimetre millimetres millimeter millimeters"),
    (Unit("um", "length", 1e-6), "micron"),
    (Unit("in", "length", 0.0254), "inch"),
    (Unit("ft", "length", 0.3048), ""),
    (Unit("degC", "temperature"), "°c c celsius deg_c"),
    (Unit("K", "temperature", 1, -273.15), "kelvin"),
    (Unit("degF", "temperature", 5 / 9, -160 / 9), "°f fahrenheit"),
    (Unit("m/s", "speed"), "ms-1 mps m/sec"),
    (Unit("km/h", "speed", 1 / 3.6), "kph"),
    (Unit("knots", "speed", 1852 / 3600), "knot kt kts"),
    (Unit("rpm", "rotation"), "1/min rev/min r/min min-1 u/min"),
    (Unit("rad/s", "rotation", 30 / math.pi), ""),
    (Unit("Hz", "rotation", 60), "rev/s"),
    (Unit("kW", "power"), ""),
    (Unit("W", "power", 1e-3), ""),
    (Unit("MW", "power", 1e3), ""),
    (Unit("kN", "force"), ""),
    (Unit("N", "force", 1e-3), ""),
    (Unit("MN", "force", 1e3), ""),
    (Unit("kNm", "moment"), "kn-m"),
    (Unit("Nm", "moment", 1e-3), "n-m"),
    (Unit("MNm", "moment", 1e3), "mn-m"),
]
# Letter case is otherwise ignored, but these name another unit than the one they would fold to.
_OTHER_UNITS = {"mW", "mN", "mNm", "nm", "mPa", "Mg"}


def _fold(text: str) -> str:
    text = text.replace("Â", "").replace("º", "°")  # Â: UTF-8 that a logger wrote out as Latin-1
    text = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("−", "-")
    return "".join(letter for letter in text if letter not in " ^*·[]()")


_BY_SPELLING = {spelling: unit for unit, others in _UNITS for spelling in (_fold(unit.name), *others.split())}


@lru_cache(maxsize=256)
def find_unit(text: str | None) -> Unit | None:
    """The unit that `text` spells, or None."""
    if text is None or text.strip() in _OTHER_UNITS:
        return None
    return _BY_SPELLING.get(_fold(text))


def unit_names(*dimensions: str) -> str:
    """The known units of these dimensions (all when none is given), for a message."""
    return ", ".join(unit.name for unit, _ in _UNITS if not dimensions or unit.dimension in dimensions)


def conversion(source: str, target: str) -> tuple[float, float]:
    """Factor and offset that take a value in `source` to `target`."""
    have, want = find_unit(source), find_unit(target)
    if want is None:
        raise InputError(f"unknown unit '{target}'; use one of {unit_names()}")
    if have is None or have.dimension != want.dimension:
        raise InputError(
            f"'{source}' is not a known unit of {want.dimension}; use one of {unit_names(want.dimension)}"
        )
    return have.factor / want.factor, (have.offset - want.offset) / want.factor
