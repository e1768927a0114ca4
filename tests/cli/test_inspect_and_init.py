import json


def test_inspect_prints_json_alone_and_exits_1_when_input_is_set_aside(mudline, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(
        "time;SG\n01.02.2024 10:00:00;1,5\n01.02.2024 10:00:02;\n"
        "01.02.2024 10:00:04;2,5\n01.02.2024 10:00:06;3,5\n01.02.20"
    )
    refused = mudline("inspect", path)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "--date-order dmy" in refused.stderr and "Traceback" not in refused.stderr
    done = mudline(
        "inspect", path, "--json", "--date-order", "dmy", "--timezone", "+01:00", "--channel-unit", "SG=MPa"
    )
    assert done.returncode == 1 and "half written" in done.stderr
    assert json.loads(done.stdout)["channels"] == [
        {
            "name": "SG",
            "unit": "MPa",
            "sample_rate_hz": 0.5,
            "samples": 4,
            "missing": 1,
            "start": "2024-02-01T09:00:00Z",
            "end": "2024-02-01T09:00:06Z",
            "min": 1.5,
            "max": 3.5,
            "mean": 2.5,
        }
    ]


def test_a_wrong_flag_is_named(mudline):
    done = mudline("inspect", "a.csv", "--timezone", "Berlin")
    assert done.returncode == 2 and "--timezone: unknown time zone 'Berlin'" in done.stderr


def test_init(mudline, tmp_path):
    done = mudline("init", tmp_path / "farm")
    assert done.returncode == 0 and "CHECK" in done.stdout
    assert (tmp_path / "farm/farm.yaml").is_file()
