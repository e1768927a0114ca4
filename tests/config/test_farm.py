import datetime as dt
import math

import pytest

from mudline.config.errors import InputError, SettingsError
from mudline.config.farm import Farm
from mudline.config.units import conversion, find_unit
from mudline.connectors.settings_file import load_farm, parse_settings

TEXT = """\
name: Nørre Bank
commissioned: 2018-06-01
designs:
  mp6:
    sections:
      top: &ring {elevation_m: 18, outer_diameter_m: 6.0, wall_mm: 60}
      low: {<<: *ring, elevation_m: 2}
sensor_layouts:
  full:
    - {channel: NO, kind: strain, unit: µε, section: top, heading_deg: 045}
turbines:
  - {id: 010, design: mp6, sensors: full}
"""


def test_text_is_not_retyped_by_yaml():
    farm = parse_settings(TEXT, Farm, "farm.yaml")
    (sensor,) = farm.sensors_of(farm.turbines[0])
    assert (farm.turbines[0].id, sensor.channel, sensor.heading_deg) == ("010", "NO", 45)
    assert (farm.designs["mp6"].sections["low"].elevation_m, farm.commissioned) == (2, dt.date(2018, 6, 1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "farm.yaml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_farm(tmp_path) == parse_settings(TEXT, Farm, "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wall_mm", "wal_mm", r"line 6, designs.mp6.sections.top.wal_mm: unknown key.*'wall_mm'"),
        ("wall_mm: 60", "wall_mm: -6", r"line 6.*wall_mm.*greater than 0"),
        ("wall_mm: 60", "wall_mm: nan", r"line 6.*wall_mm"),
        ("2018-06-01", "01/06/2018", r"line 2, commissioned.*year first"),
        ("2018-06-01", "2018", r"line 2, commissioned.*year first"),
        ("commissioned: 2018-06-01", "", r"'commissioned' is missing"),
        ("unit: µε", "unit: g", r"line 10.*does not fit kind strain"),
        ("section: top", "section: tpo", r"section 'tpo' is not defined; did you mean 'top'"),
        ("design: mp6", "design: mp7", r"design 'mp7' is not defined"),
        ("id: 010", "id: ../../x", r"line 12.*cannot be an id"),
        ("id: 010", "id: ..", r"line 12.*cannot be an id"),
        ("sensors: full}", "sensors: full}\n  - {id: 010, design: mp6}", r"'010' is listed twice"),
        ("designs:", "name: Again\ndesigns:", r"line 3.*given twice"),
        ("designs:", "timezone: Mars/Olympus\ndesigns:", r"line 3.*unknown time zone"),
        ("  mp6:", "\tmp6:", r"line 4: not valid YAML"),
        ("Nørre Bank", "!!python/name:os.getcwd", r"line 1.*not supported"),
        ("Nørre Bank", "[" * 500 + "]" * 500, r"nested over"),
        ("Nørre Bank", "&loop [*loop]", r"aliases expand"),
    ],
)
def test_errors_name_the_place_and_the_cause(old, new, message):
    with pytest.raises(SettingsError, match=message):
        parse_settings(TEXT.replace(old, new), Farm, "farm.yaml")


@pytest.mark.parametrize(
    ("spellings", "target", "factor"),
    [
        (["µε", "με", "um/m", "µm/m", "uE", "Microstrain"], "microstrain", 1),
        (["m/m", "strain"], "microstrain", 1e6),
        (["kPa", "KPA", "kN/m²"], "MPa", 1e-3),
        (["N/mm^2", "MPa", "mpa"], "MPa", 1),
        (["m/s²", "m/s^2", "m s-2"], "g", 1 / 9.80665),
        (["mrad"], "°", 0.18 / math.pi),
        (["°C", "deg C", "Â°C"], "degC", 1),
    ],
)
def test_unit_spellings(spellings, target, factor):
    assert [conversion(spelling, target) for spelling in spellings] == [pytest.approx((factor, 0))] * len(
        spellings
    )


def test_a_unit_is_never_guessed():
    assert [find_unit(text) for text in ("mW", "nm", "mV", "-", "")] == [None] * 5
    with pytest.raises(InputError, match="not a known unit of stress"):
        conversion("kN", "MPa")
