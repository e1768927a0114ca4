import re

import pytest

from mudline.config.errors import InputError, SettingsError
from mudline.config.reading import ReadOptions
from mudline.connectors.readers import read_whole
from mudline.connectors.settings_file import load_farm
from mudline.flows.new_farm import init_farm


def sensors(folder):
    return {
        sensor.channel: (sensor.kind, sensor.unit) for sensor in load_farm(folder).sensor_layouts["standard"]
    }


def test_the_starter_loads_also_with_its_examples_switched_on(tmp_path):
    path = init_farm(tmp_path / "Bank: #1 $x").path
    assert load_farm(path.parent).name == "Bank: #1 $x"
    path.write_text(
        re.sub(
            r"(?m)^( *)# (?= |- |(modes|corrosion|reading|context):)",
            r"\1",
            re.sub(r"(?m)^#   rotor_speed,.*\n", "", path.read_text()),
        )
    )
    farm = load_farm(path.parent)
    assert (len(farm.turbines), len(farm.context), farm.reading.date_order) == (2, 1, "dmy")
    assert list(farm.designs["monopile"].corrosion) == ["splash"]


def test_nothing_is_overwritten_or_left_behind(tmp_path):
    (tmp_path / "farm.yaml").write_text("mine")
    with pytest.raises(SettingsError, match="exists already"):
        init_farm(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        init_farm(tmp_path / "new", tmp_path / "absent.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_kinds_come_from_units_and_names_and_no_unit_is_guessed(tmp_path):
    header = 'time,"a: {b} [µε]",SG2,Yaw [°],Pitch [°],Tide [m],LV1 [mm],Force [kN],ACC [V],NO [g]'
    (tmp_path / "a.csv").write_text(f"{header}\n01.02.2024 10:00{',1.5' * 9}\n")
    made = init_farm(tmp_path, tmp_path / "a.csv", ReadOptions(date_order="dmy", timezone="+01:00"))
    assert sensors(tmp_path) == {
        "a: {b}": ("strain", "microstrain"),
        "SG2": ("strain", None),
        "Yaw": ("yaw", "deg"),
        "Tide": ("water_level", "m"),
        "LV1": ("displacement", "mm"),
        "NO": ("acceleration", "g"),
    }
    assert made.left_out == ["Pitch", "Force", "ACC"]
    assert any("no unit for SG2" in note.message for note in made.notes)
    farm = load_farm(tmp_path)
    assert farm.reading_of(farm.turbines[0]) == ReadOptions(date_order="dmy", timezone="+01:00")


@pytest.mark.parametrize(
    "file", ["turbine/offshore_acceleration.tdms", "loggers/TOB3_long19.dat", "openfast/Test19.outb"]
)
def test_the_channels_that_are_filled_in_are_found_in_the_file(tmp_path, data, file):
    made = init_farm(tmp_path, data / file)
    assert made.sensors == list(sensors(tmp_path)) != []
    assert len(read_whole(data / file, channels=made.sensors).traces) == len(made.sensors)


def test_a_file_with_no_known_channel_still_gives_a_farm_that_loads(tmp_path, data):
    assert len(init_farm(tmp_path, data / "modal/shear_frame.npy").left_out) == 5
    assert sensors(tmp_path) == {}
