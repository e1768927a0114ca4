"""Times, rates and clock changes. Expected instants come from pandas' own zone arithmetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mudline.config.errors import InputError
from mudline.connectors.readers import read
from mudline.connectors.readers.rates import nominal_rate_hz


def table(times, header="time"):
    return f"{header};a\n" + "".join(f"{time};{n}.5\n" for n, time in enumerate(times))


def utc(*times):
    return [pd.Timestamp(time, tz="UTC").value for time in times]


def stamps(recording):
    return recording.traces[0].times_ns().tolist()


def codes(recording):
    return {note.code: note.data_lost for note in recording.notes}


def berlin(start, periods, step):
    """UTC instants, and what a Berlin wall clock shows at each."""
    times = pd.date_range(start, periods=periods, freq=step, tz="UTC", unit="ns")
    return times.asi8.tolist(), list(times.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M:%S"))


@pytest.mark.parametrize(
    "times",
    [
        ["2024-03-14 13:00:00", "2024-03-14 13:00:00.5"],
        ["2024-03-14T14:00:00+01:00", "2024-03-14T13:00:00.500Z"],
        ["2024-03-14 14:00:00 CET", "2024-03-14 08:00:00.5 UTC-5"],
        ["14.03.2024 13:00", "14.03.2024 13:00:00,5"],
        ["3/14/2024 1:00:00 PM", "3/14/2024 1:00:00.500 PM"],
        ["14-Mar-2024 13:00:00", "14. März 2024 13:00:00.5"],
        ["Mar 14, 2024 1:00 pm", "Thu, 14 Mar 2024 13:00:00.5 GMT"],
        ["2024/03/14 13:00:00:000", "2024/03/14 13:00:00:500"],
        ["20240314T130000", "20240314_130000.5"],
        ["20240314130000.0", "20240314130000.5"],
        ["1710421200", "1710421200.5"],
        ["1710421200000", "1710421200500"],
        ["1710421200000000000", "1710421200500000000"],
        ["45365.5416666667", "45365.5416724537"],
        ["739325.5416666667", "739325.5416724537"],
    ],
    ids=lambda times: times[1],
)
def test_spellings_of_a_time(load, times):
    assert stamps(load(table(times))) == utc("2024-03-14 13:00", "2024-03-14 13:00:00.5")


def test_a_form_that_is_not_known_is_asked_for(load):
    text = table(["2024 074 13h00", "2024 074 13h10"])
    with pytest.raises(InputError, match="--time-format"):
        load(text)
    assert stamps(load(text, time_format="%Y %j %Hh%M")) == utc("2024-03-14 13:00", "2024-03-14 13:10")


def test_labview_seconds_are_not_taken_for_unix_time(load):
    text = table(["3793266000.0", "3793266000.5"])
    with pytest.raises(InputError, match="--time-format labview"):
        load(text)
    assert stamps(load(text, time_format="labview"))[0] == utc("2024-03-14 13:00")[0]


def test_seconds_of_the_day_are_not_taken_for_spreadsheet_days(load):
    with pytest.raises(InputError, match="seconds or a count of days"):
        load(table(["45000.00", "45000.04", "45000.08"]))


def test_fractions_of_a_second_are_kept(load):
    times = stamps(load(table(f"2024-03-14 13:00:00.{20 * n:03d}" for n in range(4))))
    assert np.subtract(times, times[0]).tolist() == [0, 20e6, 40e6, 60e6]


def test_one_row_is_a_valid_file(load):
    (trace,) = load(table(["2024-03-14 13:00"])).traces
    assert (trace.values.tolist(), trace.sample_rate_hz, [trace.start_ns]) == (
        [0.5],
        None,
        utc("2024-03-14 13:00"),
    )


def test_day_or_month_first_is_asked_for(load):
    text = table(["01.02.2024 10:00", "01.02.2024 10:10"])
    with pytest.raises(InputError, match=r"--date-order dmy.*`date_order: dmy` under `reading:`"):
        load(text)
    assert stamps(load(text, date_order="dmy"))[:1] == utc("2024-02-01 10:00")
    assert stamps(load(text, date_order="mdy"))[:1] == utc("2024-01-02 10:00")
    assert stamps(load(text, name="A01_2024-02-01.csv"))[:1] == utc("2024-02-01 10:00")


def test_midnight_settles_the_date_order(load):
    assert stamps(load(table(["01/02/2024 23:50", "01/03/2024 00:00"]))) == utc(
        "2024-01-02 23:50", "2024-01-03"
    )


def test_a_late_row_settles_the_date_order(load, small_chunks):
    times = pd.date_range("2024-02-01", periods=5000, freq="1s").append(
        pd.date_range("2024-02-13", periods=3, freq="1s")
    )
    assert stamps(load(table(times.strftime("%d/%m/%Y %H:%M:%S")))) == times.as_unit("ns").asi8.tolist()


def test_a_two_digit_year_may_come_first(load):
    text = table(["14-03-24 10:00", "14-03-24 10:10"])
    with pytest.raises(InputError, match="or `ymd`"):
        load(text)
    assert stamps(load(text, date_order="ymd"))[:1] == utc("2014-03-24 10:00")


def test_a_clock_with_no_am_or_pm(load, small_chunks):
    times = pd.date_range("2024-03-14 18:00", periods=6000, freq="30s", unit="ns")
    text = table(times.strftime("%Y-%m-%d %I:%M:%S"))
    with pytest.raises(InputError, match=r"no AM or PM.*--clock 12h_from_am"):
        load(text)
    assert stamps(load(text, clock="12h_from_pm")) == times.asi8.tolist()


def test_times_with_no_zone_are_utc_and_said_to_be(load):
    assert codes(load(table(["2024-07-01 04:20"]))) == {"timezone_assumed": False}


def test_a_time_with_a_zone_is_not_converted_again(load):
    assert stamps(load(table(["2024-07-01T04:20:00Z"]), timezone="Europe/Berlin")) == utc("2024-07-01 04:20")
    assert stamps(load(table(["2024-07-01 04:20"]), timezone="+01:00")) == utc("2024-07-01 03:20")


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize(("periods", "step"), [(8, "1h"), (48, "10min"), (15_000, "1s")])
def test_local_time_through_both_clock_changes(load, small_chunks, day, periods, step):
    expected, shown = berlin(f"{day} 23:00", periods, step)
    recording = load(table(shown), timezone="Europe/Berlin")
    assert stamps(recording) == expected
    assert not recording.notes


@pytest.mark.parametrize("start", ["00:01", "01:01"])
def test_a_file_that_starts_within_the_repeated_hour(load, small_chunks, start):
    expected, shown = berlin(f"2024-10-27 {start}", 8000, "1s")
    assert stamps(load(table(shown), timezone="Europe/Berlin")) == expected


def test_a_file_wholly_within_the_repeated_hour_is_asked_about(load):
    expected, shown = berlin("2024-10-27 01:10", 600, "1s")
    with pytest.raises(InputError, match="--repeated-hour first"):
        load(table(shown), timezone="Europe/Berlin")
    assert stamps(load(table(shown), timezone="Europe/Berlin", repeated_hour="second")) == expected


def test_the_hour_that_spring_skips_is_set_aside(load):
    recording = load(table(f"2024-03-31 0{hour}:30" for hour in (1, 2, 3)), timezone="Europe/Berlin")
    assert stamps(recording) == utc("2024-03-31 00:30", "2024-03-31 01:30")
    assert codes(recording) == {"impossible_time": True}


@pytest.mark.parametrize(
    "wrong", ["1970-01-01 00:00:03", "2099-01-01 00:00:00", "2042-03-14 13:00:02", "2024-02-30 13:00:02"]
)
def test_an_impossible_date_is_set_aside(load, wrong):
    times = [f"2024-03-14 13:00:0{n}" for n in range(5)]
    recording = load(table([*times[:2], wrong, *times[3:]]), timezone="UTC")
    assert recording.traces[0].values.tolist() == [0.5, 1.5, 3.5, 4.5]
    assert list(codes(recording).values()) == [True]


def test_a_clock_that_was_never_set_gives_only_the_rate(load):
    (trace,) = load(table(f"1970-01-01 00:00:0{n}" for n in range(5))).traces
    assert (trace.sample_rate_hz, trace.start_ns, trace.values.size) == (1, None, 5)


def test_repeated_and_backward_stamps_are_passed_on(load):
    seconds = [*range(20), 19, *range(10, 30)]
    recording = load(table(1710421200 + second for second in seconds))
    assert stamps(recording) == [(1710421200 + second) * 10**9 for second in seconds]
    assert codes(recording) == {"repeated_time": False, "backward_time": False}


@pytest.mark.parametrize(("header", "step"), [("Time (s)", 0.04), ("time_ms", 40), ("t", 0.04)])
def test_elapsed_time_gives_the_rate_and_no_start(load, header, step):
    (trace,) = load(table((round(n * step, 2) for n in (0, 1, 2, 3, 6, 7, 8, 9, 10, 11)), header)).traces
    assert (trace.sample_rate_hz, trace.start_ns, trace.stamps_ns) == (25, None, None)
    assert_array_equal(trace.values[3:7], [3.5, np.nan, np.nan, 4.5])


def test_whole_numbers_of_no_unit_give_no_rate(load):
    recording = load(table([0, 40, 80]))
    assert recording.traces[0].sample_rate_hz is None
    assert "--time-format ms" in recording.notes[0].message


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("A01_20240314_140000.csv", {}),
        ("2024-03-14T14-00.csv", {}),
        ("20240314T130000Z.csv", {}),
        ("A01 140324 1400.csv", {"name_format": "%d%m%y %H%M"}),
        ("data.csv", {"start": "2024-03-14 14:00"}),
    ],
)
@pytest.mark.parametrize("text", ["1.5\n2.5\n", table(["600.0", "600.5"], "t [s]")])
def test_a_start_in_the_name(load, name, options, text):
    recording = load(text, name, sample_rate_hz=2, timezone="Europe/Berlin", **options)
    assert stamps(recording) == utc("2024-03-14 13:00", "2024-03-14 13:00:00.5")


@pytest.mark.parametrize("name", ["20240314.csv", "01022024_1400.csv", "20240314_1400-20240314_1410.csv"])
def test_an_unclear_name_gives_no_start(load, name):
    assert load("1.5\n", name, sample_rate_hz=2).traces[0].start_ns is None


def test_times_of_day_take_their_date_from_the_name(load):
    recording = load(table(["23:59:59", "00:00:00"]), "A01_2024-03-14.csv")
    assert stamps(recording) == utc("2024-03-14 23:59:59", "2024-03-15")


@given(
    rate_hz=st.sampled_from([1 / 600, 1 / 60, 0.1, 1, 12.5, 20, 25, 30, 51.2, 100, 128, 250, 300]),
    jitter=st.sampled_from([0, 0.02, 0.1]),
    lost=st.sampled_from([0, 0.01, 0.1]),
    seed=st.integers(0, 1000),
)
def test_the_nominal_rate_survives_jitter_gaps_and_rounding(rate_hz, jitter, lost, seed):
    random = np.random.default_rng(seed)
    times_s = (np.arange(15_000) + random.uniform(-jitter, jitter, 15_000)) / rate_hz
    times_s[9000:] += 3600.5
    stamps_ns = np.rint(times_s[random.random(15_000) >= lost] * 1000).astype(np.int64) * 10**6
    assert nominal_rate_hz(stamps_ns) == pytest.approx(rate_hz, rel=1e-12)


def test_a_change_of_rate_starts_a_new_chunk(tmp_path):
    seconds = np.append(np.arange(1000) / 10, 100 + np.arange(1000) / 25)
    (tmp_path / "a.csv").write_text(table(f"{1710421200 + second:.2f}" for second in seconds))
    found = [
        (chunk.traces[0].sample_rate_hz, chunk.traces[0].values.size) for chunk in read(tmp_path / "a.csv")
    ]
    assert [rate_hz for rate_hz, _ in found] == [10, 25]
    assert found[0][1] in (1000, 1001)


@pytest.mark.parametrize(("rate_hz", "tick_s"), [(20, 1), (12.5, 1), (1, 60)])
def test_stamps_coarser_than_the_rate_are_spread(load, small_chunks, rate_hz, tick_s):
    true_ns = 1710421200 * 10**9 + np.rint(np.arange(7, 12_000) * 1e9 / rate_hz).astype(np.int64)
    text = table(true_ns // (tick_s * 10**9) * tick_s)
    recording = load(text)
    assert recording.traces[0].sample_rate_hz == rate_hz
    assert stamps(recording) == true_ns.tolist()
    lines = text.splitlines(keepends=True)
    halves = [load("".join(lines[:5006])), load("".join(lines[:1] + lines[5006:]))]
    assert stamps(halves[0]) + stamps(halves[1]) == true_ns.tolist()


def test_one_stamp_for_all_rows_needs_the_rate(load):
    text = table(["2024-03-14 13:00"] * 100)
    with pytest.raises(InputError, match="--fs"):
        load(text)
    assert set(np.diff(stamps(load(text, sample_rate_hz=25)))) == {40_000_000}


def test_rows_written_twice_are_not_taken_for_a_faster_rate(load):
    recording = load("time,a\n" + "".join(f"{1710421200 + n},{n}.5\n" * 2 for n in range(20)))
    assert recording.traces[0].sample_rate_hz == 1
    assert codes(recording) == {"repeated_time": False}
