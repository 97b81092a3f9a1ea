"""Excel and Parquet, in and out."""

import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.chart import LineChart, Reference
from openpyxl.styles import Font

ROWS = [
    [datetime(2024, 3, 4, 8) + timedelta(days=day), 1200 + 31.25 * day, None if day == 5 else 34.5 + day % 3]
    for day in range(14)
    if day != 9
]


@pytest.fixture
def workbook(tubal):
    book = openpyxl.Workbook()
    book.active.title = "About"
    book.active.append(["Readings", "=SUM(Log!B3:B15)", 3])
    sheet = book.create_sheet("Log")
    for row in [["=cmd() is only a title"], ["time", "north", "south"], *ROWS]:
        sheet.append(row)
    sheet["A1"].data_type, sheet["B2"].font, sheet.column_dimensions["A"].width = "s", Font(bold=True), 30
    for (cell,) in sheet["C3:C15"]:
        cell.number_format = "0.000" if cell.value else "General"
    chart = LineChart()
    chart.add_data(Reference(sheet, 2, 3, 2, 15))
    sheet.add_chart(chart, "F2")
    book.save("a.xlsx")
    pd.DataFrame(ROWS, columns=["time", "north", "south"]).to_csv("a.csv", index=False)


@pytest.mark.usefixtures("workbook")
def test_a_workbook_gives_the_result_of_its_csv_and_keeps_all_else(tubal):
    assert "the sheet is 'Log'" in tubal("complete", "a.xlsx", "--out", "x").err
    tubal("complete", "a.csv", "--out", "c")
    assert_array_equal(np.load("x/recovered.npy"), np.load("c/recovered.npy"))
    book = openpyxl.load_workbook("x/recovered.xlsx")
    sheet = book["Log"]
    assert (sheet["C8"].value, sheet["C8"].number_format) == (np.load("c/recovered.npy")[5, 1], "0.000")
    assert sheet["B2"].font.bold and sheet.column_dimensions["A"].width == 30
    with zipfile.ZipFile("a.xlsx") as old, zipfile.ZipFile("x/recovered.xlsx") as new:
        changed = [part for part in old.namelist() if old.read(part) != new.read(part)]
    assert changed == ["xl/worksheets/sheet2.xml", "xl/workbook.xml"]
    marks = Path("x/filled_cells.csv").read_text().splitlines()
    assert (marks[0], marks[7]) == ("'=cmd() is only a title,,", "2024-03-09 08:00:00,0,1")
    assert tubal("complete", "a.xlsx", "--var", "Lg").refused("About, Log")


@pytest.mark.usefixtures("workbook")
def test_rows_are_added_to_a_workbook_with_their_neighbours_formats(tubal):
    tubal("complete", "a.xlsx", "--add-rows", "--out", "x", "--quiet").refused("formulas", "--add-rows")
    book = openpyxl.load_workbook("a.xlsx")
    book["About"]["B1"], book["Log"]._charts = None, []
    book.save("a.xlsx")
    assert tubal("complete", "a.xlsx", "--add-rows", "--out", "x", "--quiet").status == 0
    frame = pd.read_excel("x/recovered.xlsx", sheet_name="Log", header=1)
    assert frame["time"].tolist() == pd.date_range("2024-03-04 08:00", periods=14).tolist()
    assert frame["north"].tolist() == [1200 + 31.25 * day for day in range(14)]
    assert openpyxl.load_workbook("x/recovered.xlsx")["Log"]["C12"].number_format == "0.000"


@pytest.mark.parametrize("add_rows", [False, True])
def test_parquet_keeps_its_schema_metadata_and_compression(tubal, add_rows):
    parquet = pytest.importorskip("pyarrow.parquet")
    index = pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Oslo", name="time")
    frame = pd.DataFrame(
        {
            "serial": pd.array([2**60 + 1] * 60, "Int64"),
            "level": np.arange(60, dtype=np.float32) / 2,
            "count": pd.array(np.arange(60) * 3, "Int16"),
            "state": pd.Categorical(["on"] * 60),
        },
        index,
    )
    given = frame.drop(index[30]) if add_rows else frame.copy()
    given.iloc[10, 1], given.iloc[20, 2] = np.nan, pd.NA
    given.to_parquet("a.parquet", compression="zstd")
    assert tubal("complete", "a.parquet", "--out", "out", *["--add-rows"][:add_rows]).status == 0
    old, new = parquet.ParquetFile("a.parquet"), parquet.ParquetFile("out/recovered.parquet")
    assert new.schema_arrow.equals(old.schema_arrow, check_metadata=True)
    assert new.metadata.row_group(0).column(0).compression == "ZSTD"
    back = pd.read_parquet("out/recovered.parquet")
    pd.testing.assert_frame_equal(back, frame, check_freq=False)
    assert (
        pd.read_parquet("out/filled_cells.parquet")["level"].to_numpy().nonzero()[0].tolist()
        == [10, 30][: 1 + add_rows]
    )
