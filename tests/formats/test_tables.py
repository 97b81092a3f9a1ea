"""Text tables as spreadsheets and people save them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.helpers import public
from tubalcli import InputError
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read

CLEAN = "time,a,b,c\n2005-01-01 00:00,1200.5,2,-3\n2005-01-01 00:15,4,,6.25\n2005-01-01 00:30,7,8,0\n"
BARE = "1200.5,2,-3\n4,,6.25\n7,8,0\n"
NUMBERS = np.array([[1200.5, 2, -3], [4, np.nan, 6.25], [7, 8, 0]])


@pytest.fixture
def load(tmp_path):
    def call(content, **options):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(str(tmp_path / "a.csv"), ReadOptions.parse(options))

    return call


FORMS = {
    "clean": CLEAN,
    "bare": BARE,
    **{
        encoding: CLEAN.replace("a,", "é,").encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r").rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "  1200.5   2  -3\n4 NaN 6.25\n7 8 0\n",
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "quoted commas": CLEAN.replace("1200.5", '"1200,5"').replace("6.25", '"6,25"'),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"').replace("-3", "−3"),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "title": "Traffic in 2005, by link\n\n" + CLEAN,
    "padded title": "Traffic,,,\n,,,\n" + CLEAN,
    "title and no header": "Traffic\n" + BARE,
    "units row": CLEAN.replace("c\n", "c\n,kB,kB,kB\n"),
    "dashes for units": "city,a,b,c\n,-,-,-\nOslo,1200.5,2,-3\nRome,4,,6.25\nBern,7,8,0\n",
    "empty rows": CLEAN.replace("\n2005", "\n\n,,,\n2005") + ",,,\n\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "footer": CLEAN + "Total,1211.5,10,3.25\nSource: a survey\n",
    "pandas": ",0,1,2\n0,1200.5,2,-3\n1,4,,6.25\n2,7,8,0\n",
    "numeric header": CLEAN.replace("a,b,c", "717,402,913"),
    "numeric time": "time,a,b,c\n0,1200.5,2,-3\n900,4,,6.25\n1800,7,8,0\n",
    "years": "city,2001,2002,2003\nOslo,1200.5,2,-3\nRome,4,,6.25\nBern,7,8,0\n",
    "dotted dates": CLEAN.replace("2005-01-01 00:", "01.01.20").replace(",", ";"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers_and_comes_back_filled(load, tmp_path, form):
    data = load(FORMS[form])
    assert_array_equal(data.array, NUMBERS)
    data.write(tmp_path / "recovered", np.nan_to_num(NUMBERS, nan=55.75))
    assert_array_equal(read(str(tmp_path / "recovered.csv")).array, np.nan_to_num(NUMBERS, nan=55.75))
    before, after = ((tmp_path / name).read_bytes().splitlines() for name in ("a.csv", "recovered.csv"))
    assert sum(a != b for a, b in zip(before, after, strict=True)) == 1


def test_a_labelled_row_of_gaps_is_kept(load):
    for row in range(3):
        lines = CLEAN.splitlines()
        lines[row + 1] = lines[row + 1].split(",")[0] + ",,,"
        assert_array_equal(load("\n".join(lines)).array, np.where(np.arange(3)[:, None] == row, np.nan, NUMBERS))


def test_counting_data_is_not_taken_for_a_header(load):
    assert_array_equal(load("0,1,2\n3,4,5\n6,7,8\n").array, np.arange(9).reshape(3, 3))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,234;2,500\n3,000;4,125\n", "'1,234'.*--decimal"),
        ("1.234;2.500\n3.000;4.125\n", "--decimal"),
        ("1.5;2\n3,5;4\n", "line 2, column 1: '3,5' has another decimal mark"),
        (CLEAN.replace("1200.5", "12OO"), "line 2, column 2: '12OO' is not a number"),
        (CLEAN.replace(",8,", ",oops,"), "line 4, column 3"),
        ("a,b\n1,5%\n2,7%\n", "'5%' is not a number"),
        (CLEAN + "2005-01-01 00:45,1\n", "line 5 has 2 cells"),
        ("just,words\nhere,too\n", "no numbers"),
        ("1\n\n3\n", "line 2 is empty"),
    ],
)
def test_doubt_is_refused_with_its_cause(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_options_settle_what_cannot_be_told(load):
    assert load("1,234;2,500\n3,000;4,125\n", decimal=",").array.tolist() == [[1.234, 2.5], [3, 4.125]]
    assert load("9,5,7\n1,2,3\n4,5,6\n", header_rows=1, label_columns=1).array.tolist() == [[2, 3], [5, 6]]


def test_columns_or_rows_fold_into_a_third_axis(load, tmp_path):
    table = np.arange(24.0).reshape(4, 6) + 0.5
    text = "\n".join(",".join(map(str, row)) for row in table)
    assert_array_equal(load(text, fold="2x3").array[:, :, 1], table[1].reshape(2, 3))
    days = load(text, fold_rows=2)
    assert_array_equal(days.array[:, :, 1], table[2:].T)
    days.write(tmp_path / "recovered", -days.array)
    assert_array_equal(read(str(tmp_path / "recovered.csv")).array, -table)
    with pytest.raises(InputError, match="6 values do not fold to 2x2"):
        load(text, fold="2x2")


def test_geant_comes_back_with_only_its_gaps_changed(tubal):
    cells = np.array([line.split(",") for line in public("traffic/geant_309.csv").read_text().splitlines()], object)
    emptied = np.random.default_rng(0).random(cells.shape) < 0.1
    emptied[0], emptied[:, 0] = False, False
    Path("gaps.csv").write_text("\n".join(map(",".join, np.where(emptied, "", cells))))
    record = tubal("complete", "gaps.csv", "--fold", "23x23", "--method", "tnn", "--out", "out", "--json").json
    assert record["shape"] == [23, 23, 309]
    back = np.array([line.split(",") for line in Path("out/recovered.csv").read_text().splitlines()], object)
    assert_array_equal(back[~emptied], cells[~emptied])
    assert np.corrcoef(back[emptied].astype(float), cells[emptied].astype(float))[0, 1] > 0.7


def save_spectra(header):
    rows = np.round(0.3 + 0.5 * np.random.default_rng(0).random((30, len(header))), 3)
    np.savetxt("a.csv", np.vstack([header, rows]), "%g", ",")
    return rows


@pytest.mark.parametrize("header", [[403.1, 411.7, 526.1, 571.8], [4000, 3990, 3980, 3970, 3960]])
def test_a_header_of_wavelengths_is_no_data(tubal, header):
    rows = save_spectra(header)
    assert tuple(tubal("inspect", "a.csv", "--json").json["shape"]) == rows.shape


def test_a_first_row_that_may_be_a_header_is_refused(tubal):
    rows = save_spectra(np.linspace(0.4, 0.75, 8))
    tubal("inspect", "a.csv").refused("line 1", "--header-rows")
    assert tubal("inspect", "a.csv", "--header-rows", 0, "--json").json["shape"][0] == len(rows) + 1
