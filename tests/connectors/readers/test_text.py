"""Delimited text as people save it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mudline.config.errors import InputError
from mudline.connectors.readers import NoSeriesError, read

HEADER = "time,SG1 [µm/m],T1 [°C]"
STRAIN = [1234.5, -0.25, 17.75, -980.5]
ROWS = [f"2024-03-14 13:00:00.{40 * n:03d},{value},{10.5 + n}" for n, value in enumerate(STRAIN)]
PLAIN = "\n".join([HEADER, *ROWS, ""])
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
START_NS = 1_710_421_200 * 10**9
STRAIN_ONLY = "\n".join(row.rpartition(",")[0] for row in [HEADER, *ROWS]) + "\n"

SPELLINGS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "latin-1": PLAIN.encode("latin-1"),
    "stray byte": b"Caf\xe9\n" + PLAIN.encode() + "# Größe\n".encode(),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", "   "),
    "decimal comma": GERMAN,
    "grouped thousands": GERMAN.replace("1234,5", "1.234,5"),
    "quoted thousands": PLAIN.replace("1234.5", '"1,234.5"'),
    "minus signs": PLAIN.replace("-0.25", "−0.25").replace("-980.5", "(980.5)"),
    "full-width digits": PLAIN.replace(ROWS[0], ROWS[0].translate({n: n + 0xFEE0 for n in range(45, 59)})),
    "fortran exponent": PLAIN.replace("1234.5", "1.2345D+03"),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in [HEADER, *ROWS]),
    "titles": "Export 12,,\nSample rate,25\n\n" + PLAIN,
    "sep line": "sep=;\n" + GERMAN,
    "comments": "# logger 7\n# " + PLAIN + "# end\n",
    "unit row": PLAIN.replace(HEADER, "time,SG1,T1\n,µm/m,°C"),
    "round brackets": PLAIN.replace("[", "(").replace("]", ")"),
    "line break in a header": PLAIN.replace("SG1 [µm/m]", '"SG1\n[µm/m]"'),
    "empty rows": PLAIN.replace("\n", "\n\n,,\n"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "trailing separator on the rows": HEADER + "\n" + ",\n".join([*ROWS, ""]),
    "pandas index": "\n".join(f"{n - 1 if n else ''},{line}" for n, line in enumerate([HEADER, *ROWS]))
    + "\n",
    "header again": "\n".join([HEADER, *ROWS[:2], HEADER, *ROWS[2:], ""]),
    "newest first": "\n".join([HEADER, *ROWS[::-1], ""]),
    "two columns": PLAIN.replace("time", "Date,Time").replace("14 13", "14,13"),
    "padding after a power cut": PLAIN + "\0" * 600,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_samples(load, spelling):
    recording = load(SPELLINGS[spelling], timezone="UTC")
    strain, temperature = recording.traces
    assert (strain.name, strain.unit, temperature.name, temperature.unit) == ("SG1", "µm/m", "T1", "°C")
    assert strain.values.tolist() == STRAIN
    assert temperature.values.tolist() == [10.5, 11.5, 12.5, 13.5]
    assert (strain.stamps_ns - START_NS).tolist() == [0, 40e6, 80e6, 120e6]
    assert strain.sample_rate_hz == 25
    assert not any(note.data_lost for note in recording.notes)


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("-2\n1\n-3\n5", "column_1", [-2, 1, -3, 5]),
        ("   +0\r\n  +56\r\n", "column_1", [0, 56]),
        ("7\n", "column_1", [7]),
        ("stress [MPa]\n1,5\n-2,25\n", "stress", [1.5, -2.25]),
        ("1,5\n2,05\n", "column_1", [1.5, 2.05]),
        ("1,5\n2\n3,5\n", "column_1", [1.5, 2, 3.5]),
        ("My gauge\nMPa\n1.5\n2.5\n", "My gauge", [1.5, 2.5]),
        ("#DIV/0!\n1.5\nNaN\n", "column_1", [np.nan, 1.5, np.nan]),
    ],
)
def test_a_bare_column(load, text, name, values):
    (trace,) = load(text).traces
    assert (trace.name, trace.sample_rate_hz, trace.start_ns) == (name, None, None)
    assert_array_equal(trace.values, values)


@pytest.mark.parametrize(
    ("text", "as_comma", "as_point"),
    [
        ("1,5\n2,7\n", 1.5, 1),
        ("a\tb\n1,234\t5\n2,345\t6\n", 1.234, 1234),
        ("a;b\n1.234;5\n987;6\n", 1234, 1.234),
    ],
)
def test_an_ambiguous_mark_is_asked_for(load, text, as_comma, as_point):
    with pytest.raises(InputError, match=r"--decimal comma.*`decimal: comma` under `reading:`"):
        load(text)
    assert load(text, decimal="comma").traces[0].values[0] == as_comma
    assert load(text, decimal="point").traces[0].values[0] == as_point


@pytest.mark.parametrize("text", ["a,b\n1,5,2,5\n3,5,4,5\n", "time,a\n2024-03-14 13:00,1,5\n"])
def test_decimal_commas_between_commas_are_refused(load, text):
    with pytest.raises(InputError, match="semicolons"):
        load(text)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Gauge 1    Gauge 2", ["Gauge 1", "Gauge 2"]),
        ("Gauge 1 Gauge 2", ["column_1", "column_2"]),
        ("# a [mm] b [mm]", ["a", "b"]),
        ("0 1", ["0", "1"]),
    ],
)
def test_names_over_spaced_columns_are_never_shifted(load, header, names):
    traces = load(f"{header}\n1.5 2.5\n3.5  4.5\n").traces
    assert {trace.name: trace.values.tolist() for trace in traces} == dict(
        zip(names, [[1.5, 3.5], [2.5, 4.5]], strict=True)
    )


def test_a_code_page_that_is_guessed_is_noted_and_can_be_set(load):
    content = "Naprężenie,b\n1.5,2.5\n".encode("cp1250")
    assert "--encoding" in load(content).notes[0].message
    assert load(content, encoding="cp1250").traces[0].name == "Naprężenie"


@pytest.mark.parametrize("text", [PLAIN, STRAIN_ONLY.replace(".5\n", ".50\n")])
def test_a_cut_at_any_byte_never_gives_a_shortened_number(load, text):
    whole = load(text).traces
    content = text.encode()
    for size in range(content.rindex(b"2024") + 1, len(content)):
        recording = load(content[:size])
        rows = recording.traces[0].values.size
        for trace, full in zip(recording.traces, whole, strict=True):
            assert_array_equal(trace.values, full.values[:rows])
        assert any(note.data_lost for note in recording.notes) == (rows < 4)


def test_bad_rows_and_cells_are_named_by_line(load, small_chunks):
    lines = ["a,b", *(f"{n}.5,{n}.25" for n in range(20_000))]
    lines[15_000], lines[17_000] = "14999.", "oops,1.25"
    recording = load("\n".join(lines) + "\n")
    assert recording.traces[0].values.size == 19_999
    assert np.isnan(recording.traces[0].values).sum() == 1
    rows, cells = recording.notes
    assert rows.data_lost and "line 15001 " in rows.message
    assert cells.data_lost and "line 17001: 'oops'" in cells.message


def test_a_garbled_first_row_is_reported_and_not_taken_for_a_title(load):
    recording = load("t [s],a\nx0.0,1.5\n0.5,2.5\n1.0,3.5\n")
    assert recording.traces[0].values.tolist() == [2.5, 3.5]
    assert [note.code for note in recording.notes] == ["unreadable_time"]


@pytest.mark.parametrize(
    ("again", "cause"), [("time,b,a\n,mm,mm", "columns change"), ("time,a,b\n,um,mm", "units change")]
)
def test_joined_files_must_agree(load, again, cause):
    with pytest.raises(InputError, match=cause):
        load("\n".join(["time,a,b\n,mm,mm", *ROWS[:2], again, *ROWS[2:], ""]))


def test_a_swapped_logger_gives_one_series_with_a_gap(load):
    def part(serial, second, values):
        header = f'"TOA5","site","CR6","{serial}","os","prog","1","Table"\n"TIMESTAMP","RECORD","SG"\n'
        rows = [f'"2024-03-14 13:00:{second + n:02d}",{n},{value}\n' for n, value in enumerate(values)]
        return header + '"TS","RN","microstrain"\n"","","Smp"\n' + "".join(rows)

    recording = load(part(1, 0, [1.5, "NAN", 3.5]) + part(2, 30, [4.5, '"NAN"', 6.5]), channels=["sg"])
    (trace,) = recording.traces
    assert_array_equal(trace.values, [1.5, np.nan, 3.5, 4.5, np.nan, 6.5])
    assert ((trace.stamps_ns - START_NS) / 1e9).tolist() == [0, 1, 2, 30, 31, 32]
    assert (trace.unit, trace.sample_rate_hz) == ("microstrain", 1)
    assert not any(note.data_lost for note in recording.notes)


def test_empty_cells_of_a_slower_channel_are_no_gaps(load):
    rows = [f"{1710421200 + n / 10:.1f},{'' if n == 7 else n},{'' if n % 10 else n}" for n in range(50)]
    fast, slow = load("\n".join(["time,fast,slow", *rows, ""])).traces
    assert (fast.sample_rate_hz, fast.values.size, np.isnan(fast.values[7])) == (10, 50, True)
    assert (slow.sample_rate_hz, slow.values.tolist()) == (1, [0, 10, 20, 30, 40])
    assert (slow.stamps_ns - START_NS).tolist() == [0, 1e9, 2e9, 3e9, 4e9]


def test_channels_come_back_under_the_names_asked_for(load, tmp_path):
    assert [trace.name for trace in load(PLAIN, channels=[" t1", "SG1 [µm/m]"]).traces] == [
        " t1",
        "SG1 [µm/m]",
    ]
    (chunk,) = read(tmp_path / "data.csv", channels=["sg1", "T1", "absent"])
    assert [trace.name for trace in chunk.traces] == ["sg1", "T1"]
    assert chunk.traces[0].stamps_ns is chunk.traces[1].stamps_ns
    with pytest.raises(InputError, match="no channel 'SG2'; did you mean 'SG1'"):
        load(PLAIN, channels=["SG2"])


def test_a_name_that_comes_twice_must_be_told_apart(load):
    text = "a,a,SG (north),SG (south)\n1.5,2.5,3.5,4.5\n"
    assert [trace.name for trace in load(text).traces] == ["a #1", "a #2", "SG (north)", "SG (south)"]
    assert load(text, channels=["a #2"]).traces[0].values[0] == 2.5
    with pytest.raises(InputError, match="more than one channel"):
        load(text, channels=["a"])


def test_options_overrule_a_unit_but_not_a_rate(load):
    recording = load(PLAIN, units={"sg1": "MPa"}, sample_rate_hz=50, timezone="UTC")
    assert (recording.traces[0].unit, recording.traces[0].sample_rate_hz) == ("MPa", 25)
    assert [note.code for note in recording.notes] == ["rate_differs"]


def test_a_row_for_each_sensor_is_not_spread_into_one_channel(load):
    rows = [f"2024-03-14 13:00:{n // 3:02d},SG{n % 3},{n}.5" for n in range(30)]
    with pytest.raises(InputError, match="take turns by 'sensor'"):
        load("\n".join(["time,sensor,value", *rows, ""]))


@pytest.mark.parametrize("text", ["", HEADER + "\n", "Read me first.\n", "%PDF-1.7\n1 0 obj\n"])
def test_a_file_with_no_samples_says_so(load, text):
    with pytest.raises(NoSeriesError, match=r"data\.csv"):
        load(text)
