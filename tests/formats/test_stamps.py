"""What a table's columns mean: its time stamps, its sensors, its identifiers, and the rows that it lacks."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import tubalcli
from tubalcli import InputError
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read
from tubalcli.formats.tables.times.stamps import text_stamps

HOURS = [0, 1, 2, 3, 6, 7, 8, 9]  # two are absent, across a midnight
TIMES = [datetime(2024, 3, 13, 19, 30) + timedelta(hours=hour) for hour in HOURS]
EPOCH = datetime(1970, 1, 1)


@pytest.fixture
def load(tmp_path):
    def call(lines, **options):
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n")
        return read(str(tmp_path / "a.csv"), ReadOptions.parse(options))

    return call


@pytest.fixture
def written(tmp_path):
    def call(data, fill=0.5):
        data.write(tmp_path / "recovered", np.nan_to_num(data.array, nan=fill))
        return (tmp_path / "recovered.csv").read_text().splitlines()

    return call


def hours_of(data):
    return ((data.table.times - data.table.times.min()) / 3600).tolist()


def formatted(form):
    return lambda time: time.strftime(form)


SPELLINGS = {
    "iso": ("time", formatted("%Y-%m-%dT%H:%M:%S")),
    "zulu": ("time", formatted("%Y-%m-%dT%H:%M:%S.000Z")),
    "offset": ("time", formatted("%Y-%m-%d %H:%M:%S+05:30")),
    "named zone": ("time", formatted("%Y-%m-%d %H:%M CET")),
    "slashes": ("time", formatted("%Y/%m/%d %H:%M:%S")),
    "dots": ("Zeit", formatted("%d.%m.%Y %H:%M")),
    "day first": ("when", formatted("%d/%m/%Y %H:%M")),
    "month first": ("when", lambda t: f"{t.month}/{t.day}/{t:%y} {(t.hour - 1) % 12 + 1}:{t:%M %p}"),
    "month's name": ("time", formatted("%d-%b-%Y %H:%M:%S")),
    "basic iso": ("time", formatted("%Y%m%dT%H%M%S")),
    "compact": ("TIMESTAMP_START", formatted("%Y%m%d%H%M")),
    "compact and unnamed": ("x", formatted("%Y%m%d%H%M%S")),
    "epoch": ("ts", lambda t: f"{(t - EPOCH).total_seconds():.0f}"),
    "epoch in ms": ("created_at", lambda t: f"{(t - EPOCH).total_seconds() * 1000:.0f}"),
    "date and time": ("Date,Time", formatted("%d/%m/%Y,%H:%M:%S")),
    "time alone": ("time", formatted("%H:%M")),
    "parts": ("year,month,day,hour,minute", lambda t: f"{t.year},{t.month},{t.day},{t.hour},{t.minute}"),
    "date and hour": ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
    "start and end": ("start,end", lambda t: f"{t:%Y%m%d%H%M},{t + timedelta(hours=1):%Y%m%d%H%M}"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_times_and_added_rows_are_spelt_alike(load, written, spelling):
    header, spell = SPELLINGS[spelling]
    lines = [f"{header},a", *(f"{spell(time)},{hour}.25" for hour, time in zip(HOURS, TIMES, strict=True))]
    data = load(lines)
    assert data.array.shape == (8, 1)
    assert hours_of(data) == HOURS
    assert "2 rows are absent" in data.warnings[0]
    new = [f"{spell(TIMES[3] + timedelta(hours=hours))},0.5" for hours in (1, 2)]
    assert written(load(lines, add_rows=True)) == [*lines[:5], *new, *lines[5:]]


@pytest.mark.parametrize("order", [range(7, -1, -1), [3, 0, 7, 4, 1, 6, 2, 5]])
def test_rows_keep_the_files_order_and_added_ones_go_beside_their_neighbour(load, written, order):
    lines = ["time,a", *(f"{TIMES[row]:%F %R},{row}.25" for row in order)]
    assert hours_of(load(lines)) == [HOURS[row] for row in order]
    back = written(load(lines, add_rows=True))
    assert [line for line in back if not line.endswith(",0.5")] == lines
    start = back.index(lines[1 + list(order).index(3)])
    around = back[start - 2 : start + 1][::-1] if order[0] == 7 else back[start : start + 3]
    assert [line[11:16] for line in around] == ["22:30", "23:30", "00:30"]


def test_a_spreadsheets_count_of_days_is_a_date(load):
    data = load(["time,a", *(f"{25569 + (time - EPOCH).total_seconds() / 86400:.6f},1" for time in TIMES)])
    assert data.table.times.tolist() == [(time - EPOCH).total_seconds() for time in TIMES]


def test_ambiguous_dates_are_refused_until_an_option_settles_them(load):
    lines = ["date,a", "03/04/2024,1", "04/04/2024,2", "05/04/2024,3"]
    with pytest.raises(InputError, match=r"'03/04/2024' is ambiguous.*--dates day-first"):
        load(lines)
    assert hours_of(load(lines, dates="day-first")) == [0, 24, 48]
    assert hours_of(load(lines, dates="month-first")) == [0, 31 * 24, 61 * 24]
    assert load([line.replace("/", ".") for line in lines]).table.dated  # dots are day first everywhere


@pytest.mark.parametrize("stamp", ["2024-13-45 00:00", "", "soon"])
def test_a_stamp_that_cannot_be_read_is_named(load, stamp):
    data = load(["time,a", *(f"{time:%F %R},1" for time in TIMES), f"{stamp},2", "2024-03-14 06:30,3"])
    assert data.table.times is None
    assert "cannot be used" in data.unread_times and "evenly spaced" in data.unread_times


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("zones", [False, True])
def test_the_repeated_hour_is_an_hour_of_its_own(load, newest_first, zones):
    clock = ["01:00", "01:30", "02:00", "02:30", "02:00", "02:30", "03:00", "03:30"]
    offsets = ["+02:00"] * 4 + ["+01:00"] * 4 if zones else [""] * 8
    rows = [f"2024-10-27 {time}{offset},{row}" for row, (time, offset) in enumerate(zip(clock, offsets, strict=True))]
    data = load(["time,a", *rows[:: -1 if newest_first else 1]])
    assert hours_of(data) == (data.array[:, 0] / 2).tolist()
    assert [("clock change" in warning) for warning in data.warnings] == ([] if zones else [True])


def test_other_repeats_are_named(load):
    data = load(["time,a", *(f"{time:%F %R},1" for time in [*TIMES[:4], TIMES[1], TIMES[3] + timedelta(hours=1)])])
    assert "1 rows repeat an earlier time stamp, such as 2024-03-13 20:30" in data.warnings[0]


@pytest.mark.parametrize(("day", "absent"), [(lambda last: 1, "2024-02-01"), (lambda last: last, "2024-02-29")])
def test_months_are_steps(load, written, day, absent):
    lengths = {1: 31, 3: 31, 4: 30, 5: 31, 6: 30, 7: 31}
    lines = ["month,a", *(f"2024-{month:02}-{day(last):02},1" for month, last in lengths.items())]
    assert written(load(lines, add_rows=True))[2] == f"{absent},0.5"


def test_rows_cannot_be_added_without_a_step(load):
    seconds = np.random.default_rng(0).exponential(100, 40).cumsum()
    with pytest.raises(InputError, match="keep to no step"):
        load(["time,a", *(f"{second:.1f},1" for second in seconds)], add_rows=True)
    with pytest.raises(InputError, match="needs one time stamp for each row"):
        load(["a,b", "1,2", "3,4"], add_rows=True)


@pytest.mark.parametrize(("header", "names"), [("sensor", "AB"), ("sensor_id", "79"), ("k", "79"), ("k", "AB")])
def test_long_form_is_told_by_names_or_numbers(load, written, header, names):
    rows = [f"{time:%F %R},{name},{name}0,1.25" for time in TIMES[:4] for name in names]
    rows = [
        row.replace("A0", "north").replace("B0", "south").replace("70", "north").replace("90", "south") for row in rows
    ]
    lines = [f"time,{header},side,value", *rows]
    if header == "k":
        lines = [",".join(line.split(",")[:2] + line.split(",")[3:]) for line in lines]
    data = load(lines[:3] + lines[4:], add_rows=True)
    assert data.array.shape == (8, 1)
    assert data.table.series_names == tuple(names)
    assert_array_equal(data.table.series, [0, 1] * 4)
    assert written(data, 1.25) == lines


@pytest.mark.parametrize("name", ["id", "Customer ID", "houseId", "", "Unnamed: 0", "No", "RECORD"])
def test_identifiers_and_row_numbers_are_not_data(load, name):
    lines = [f"{name},area,price", "1,80,2.5", "2,,3.5", "3,70,1.5"]
    assert load(lines).table.names == ("area", "price")
    assert load(lines, label_columns=0).array.shape == (3, 3)


def test_readings_under_such_names_stay_data(load):
    assert load(["NO,t,year,index", "7,3.5,1990,2", "3,2.5,1971,5", "9,4.5,1984,1", "4,1.5,2011,1"]).array.shape == (
        4,
        4,
    )


def test_rs_row_names_are_labels_and_keep_their_quotes(load, written):
    lines = ['"V1" "V2"', '"1" 0.100  0.115', '"2" 0.133  NA', '"3" 0.167  0.182']
    data = load(lines)
    assert data.table.names == ("V1", "V2")
    assert written(data) == [line.replace("NA", "0.5") for line in lines]


def test_other_cells_keep_their_very_text(load, written):
    lines = ['"time","note","a","b"', '"2024-03-04","x, ""y""", 1.50 ,', '"2024-03-05","","+2e0","007"']
    data = load(lines)
    assert written(data) == [lines[0], lines[1] + "0.5", lines[2]]
    assert "text column 'note' has 1 gaps" in data.warnings[0]


def test_a_word_can_mark_a_gap(load):
    assert_array_equal(load(["a,b", "1,ERR", "2,3", "4,5"], missing_value="err").array[0], [1, np.nan])


@pytest.mark.parametrize(
    ("frequency", "form", "header"),
    [
        ("QS", "%Y-%m-%d", "date"),
        ("QE", "%d.%m.%Y", "date"),
        ("YS", "%Y-%m-%d", "date"),
        ("2MS", "%b %Y", "date"),
        ("QS", "%Y,%m", "year,month"),
        ("28D", "%Y-%m-%d", "date"),
        ("10min", "%Y,%m,%d,%H,%M", "year,month,day,hour,min"),
        ("10min", "%Y,%m,%d,%H,%M", "YYYY,MM,DD,hh,mm"),
        ("1500ms", "%Y-%m-%d %I:%M:%S.%f %p", "time"),
    ],
)
def test_added_rows_follow_the_calendar(load, written, frequency, form, header):
    lines = [f"{header},a", *(f"{time:{form}},0.5" for time in pd.date_range("2011-01-01", periods=14, freq=frequency))]
    assert written(load([line for row, line in enumerate(lines) if row not in (3, 7, 10)], add_rows=True)) == lines


@pytest.mark.parametrize("frequency", ["D", "h"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York"])
def test_rows_are_added_across_a_clock_change(load, written, frequency, zone):
    times = pd.date_range("2024-10-20", "2024-11-12", freq=frequency, tz=zone)
    change = 1 + np.flatnonzero(np.diff([time.utcoffset().total_seconds() for time in times]))[0]
    absent = [change - 1, change, change + 3]
    lines = ["time,a", *(f"{time.isoformat()},0.5" for time in times)]
    assert written(load([line for row, line in enumerate(lines, -1) if row not in absent], add_rows=True)) == lines
    series = pd.Series(np.arange(len(times), dtype=float), times).drop(times[absent])
    assert tubalcli.complete(series, add_rows=True, method="smooth").filled.index.equals(times)


@pytest.mark.parametrize("header", ["year,month,day,mm,temp", "year,month,day,hour,mm,temp"])
def test_millimetres_of_rain_are_no_part_of_a_date(load, header):
    rows = [f"2024,1,{20 + n},{f'{n},' * ('hour' in header)}{n * 7 % 12 + 1},5.5" for n in range(8)]
    assert load([header, *rows]).table.names == ("mm", "temp")


def test_a_year_that_may_come_first_is_in_doubt(load):
    days = pd.date_range("2024-01-20", periods=20).delete([4, 15])
    lines = ["date,a", *(f"{day:%y/%m/%d},1" for day in days)]
    with pytest.raises(InputError, match="year could come first"):
        load(lines)
    assert load(lines, dates="year-first", add_rows=True).array.shape == (20, 1)
    assert hours_of(load(["date,a", *(f"{day:%d/%m/%y},1" for day in days)]))[:2] == [0, 24]


def test_a_mistyped_year_is_named(load):
    lines = ["time,a", *(f"{time:%F %R},1" for time in pd.date_range("2024-03-01", periods=60, freq="h"))]
    lines[9] = lines[9].replace("2024", "2204")
    assert "2204-03-01 08:00 lies far from all the others" in load(lines).warnings[0]


@pytest.mark.parametrize("slip", ["North\u00a0Gate", "north gate", "North  Gate"])
def test_a_slip_in_a_name_makes_no_second_series(load, slip):
    sites = ["North Gate", "South"] * 12
    sites[6] = slip
    rows = [f"2024-03-{1 + row // 2:02},{site},{row}.5" for row, site in enumerate(sites)]
    data = load(["date,site,a", *rows], add_rows=True)
    assert data.table.series_names == ("North Gate", "South") and len(data.array) == 24


def test_common_names_that_differ_in_case_are_named(load):
    rows = [f"2024-03-{1 + row // 2:02},{'aA'[row % 2]},{row}.5" for row in range(12)]
    assert "'A' and 'a' in 'site' differ only in case" in load(["date,site,a", *rows]).warnings[0]


def test_infinity_is_refused_by_its_place_and_a_spreadsheets_error_is_a_gap(load):
    with pytest.raises(InputError, match=r"line 3, column 2: '-inf' is infinite.*--missing-value -inf"):
        load(["a,b", "1,2", "3,-inf"])
    assert load(["a,b", "1,2", "3,-inf"], missing_value="-inf").array[1, 1] == -np.inf
    assert np.isnan(load(["a,b", "1,#DIV/0!", "3,#VALUE!", "4,5"]).array[:2, 1]).all()


def test_a_remark_beside_a_table_is_left_alone(load, written):
    lines = ["date,a,,,", *(f"2024-03-{day:02},0.5,,," for day in range(1, 13))]
    lines[2] = "2024-03-02,0.5,,limit,21.5"
    data = load(lines[:3] + lines[4:], add_rows=True)
    assert (data.table.names, data.warnings, written(data)) == (("a",), (), lines)


def uneven_log(spell):
    """A column of dates as `spell` writes them, and a level that rises with the time."""
    days = pd.Timestamp("2023-01-02") + pd.to_timedelta(np.resize([1, 1, 2, 1, 1, 7, 1], 180).cumsum(), "D")
    levels = (days - days[0]).days.to_numpy(float)
    rows = [
        f"{spell(day)},{'' if at % 7 == 3 else level}" for at, (day, level) in enumerate(zip(days, levels, strict=True))
    ]
    Path("a.csv").write_text("\n".join(["date,level", *rows]), "utf-8")
    return levels


def in_words(form, months):
    return lambda day: form.format(day=day.day, month=months.split()[day.month - 1], year=day.year)


@pytest.mark.parametrize(
    "spell",
    [
        in_words("{day}. {month} {year}", "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez"),
        in_words("{day} {month} {year}", "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."),
        in_words("{day}-{month}-{year}", "ENE FEB MAR ABR MAY JUN JUL AGO SEP OCT NOV DIC"),
        in_words("{day} {month} {year}", "Jan Feb March April May June July Aug Sept Oct Nov Dec"),
    ],
)
def test_months_are_read_and_written_in_the_files_own_words(tubal, spell):
    levels = uneven_log(spell)
    assert tubal("fill", "a.csv", "-o", "b.csv", "--add-rows").status == 0
    result = pd.read_csv("b.csv", index_col="date").level
    assert result.index.tolist() == list(map(spell, pd.date_range("2023-01-03", periods=int(levels[-1]) + 1)))
    assert np.abs(result - np.arange(len(result))).max() < 2


def test_dates_that_cannot_be_read_are_not_taken_as_even(tubal):
    uneven_log(in_words("{day} {month} {year}", "sty lut mar kwi maj cze lip sie wrz paź lis gru"))
    tubal("fill", "a.csv", "-o", "b.csv", "--quiet").refused("'date'", "2024-03-04", "NAME: skip")
    assert tubal("fill", "a.csv", "-o", "b.csv", "--rule", "date: skip", "--method", "smooth").status == 0


@pytest.mark.parametrize(
    "labels",
    [
        [f"{2020 + at // 52}-W{at % 52 + 1:02}" for at in range(72)],
        [f"2024-03-{1 + (at + 6) // 24:02}" for at in range(72)],
    ],
    ids=["weeks", "the dates of hourly rows"],
)
def test_labels_of_rows_that_are_evenly_spaced_are_not_refused(tubal, labels):
    rows = [f"{label},{'' if at % 6 == 5 else 2 * at}" for at, label in enumerate(labels)]
    Path("a.csv").write_text("\n".join(["date,level", *rows]), "utf-8")
    assert tubal("fill", "a.csv", "-o", "b.csv").status == 0
    assert np.abs(pd.read_csv("b.csv").level - 2 * np.arange(72))[:-1].max() < 0.5


@pytest.mark.parametrize("word", ["now", "today"])
def test_a_word_is_no_time_stamp(word):
    assert text_stamps([word] * 3, None) is None
