"""A file gives its own data, or a refusal whose advice gives them."""
# ruff: noqa: E501

import ast
import datetime
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy import nan
from oracle import real_data

from lariat import read_series

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
YEARS, MONTHS = ["2001", "2002", "2003"], ["2019-11", "2019-12", "2020-01"]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "data").write_text(text, "utf-8")
        return tmp_path / "data"

    return write


def check(series, times, values=(4, 5, 7)):
    np.testing.assert_array_equal(series, values)
    dated = isinstance(times[0], str)
    assert list(series.index) == list(pd.to_datetime(times, format="ISO8601") if dated else times)


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("d;v\n7 janvier 2020;7\n3 déc. 2019;5\n1 novembre 2019;4", ["2019-11-01", "2019-12-03", "2020-01-07"]),
        ("Okt 2019;4\nDez 2019;5\nMär 2020;7", ["2019-10", "2019-12", "2020-03"]),
        ("2019,marraskuu,4\n2019,joulukuu,5\n2020,tammikuu,7", MONTHS),
        ("Prices;;\n;;Index\n2019;11;4\n2019;12;5\n2020;1;7\n______\nAn office 2021", MONTHS),
        ("d,v\n01/11/2019,4\n01/12/2019,5\n01/01/2020,7", MONTHS),
        ("2003\t7\n2002\t5\n2001\t4", YEARS),
        ("Country,2001,2002,2003\nAland,4,5,7", YEARS),
        ("geo\\time\t2003 \t2002 \t2001 \nAT\t7 p\t5 \t4 ", YEARS),
        ("Name,2001 [YR2001],2002 [YR2002],2003 [YR2003]\nAland,4,5,7", YEARS),
        ("Group,2019M11,2019M12,2020M01\nAll,4,5,7", MONTHS),
        ("year,a,close\n2001,1,4\n2002,1,5\n2003,1,7\nTotal,3,16", YEARS),
        ("shop,v\na,4\nb,5\nc,7\nTotal,16", range(3)),
        (">>> Spectrum <<<\n1.5\t4\n2.5\t5\n3.5\t7", [1.5, 2.5, 3.5]),
        ("1.25,4.0\n1.50,5.0\n1.75,7.0", [1.25, 1.5, 1.75]),
        ("Gain\t2\t2\nStep\t1\t1\n**\nt\tclose\tb\tNote\n0\t4\t1\n1\t5\t1\n2\t7\t1", range(3)),
        ("timestamp,v\n43831.25,4\n43831.5,5\n43831.75,7", [f"2020-01-01T{h:02}" for h in (6, 12, 18)]),
    ],
)  # fmt: skip
def test_each_kind(file, text, times):
    check(read_series(file(text)), times)


@pytest.mark.parametrize(
    ("text", "times", "options"),
    [
        ("d,v\n23/05/20,4\n23/05/21,5\n23/05/22,7", ["2023-05-20", "2023-05-21", "2023-05-22"], None),
        ('"Source","x",\n\nName,Code,2001,2002,2003,\nA,a,4,5,7,\nB,b,1,,3,', YEARS, None),
        ("geo,unit,2001,2002,2003\nA,kg,4,5,7\nA,t,0,0,0\nB,kg,1,2,3", YEARS, None),
        ("report,v\nFY2001,4\nFY2002,5\nFY2003,7", YEARS, {"date_format": "FY%Y"}),
        ("when,v\n2019_11,4\n2019_12,5\n2020_01,7", MONTHS, {"date_format": "%Y_%m"}),
        ("year,Index,Change\n2001,4,1\n2002,5,1\n2003,7,2", YEARS, {"column": "Index"}),
        ("x,1,2\ns,V,V\n0,4,1\n1,5,1\n2,7,1", range(3), {"column": 1}),
    ],
)  # fmt: skip
def test_a_refusal_names_a_way_out(file, text, times, options):
    with pytest.raises(ValueError, match="set (\\w+)") as caught:
        read_series(file(text))
    name, value = re.search(r"set (\w+)(?:=|, with )?(\{.*\}|'.*?')?", str(caught.value)).groups()
    assert name in (options or [name])
    check(read_series(file(text), **options or {name: ast.literal_eval(value)}), times)


@pytest.mark.parametrize("form", ["%y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%d.%m.%Y", "%m-%d-%Y"])
def test_short_dates_are_right_or_refused(file, form):
    read = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        start = pd.Timestamp("2003") + pd.Timedelta(days=int(rng.integers(5000)))
        times = pd.date_range(start, None, rng.integers(8, 60), rng.choice(["D", "B", "W", "MS"]))
        rows = [f"{time:{form}},{i}" for i, time in enumerate(times)][:: rng.choice([1, -1])]
        path = file("\n".join(["date,v", *rows]))
        check(read_series(path, date_format=form), times, range(times.size))
        try:
            series = read_series(path)
        except ValueError as error:
            assert "two ways" in str(error)  # noqa: PT017
        else:
            check(series, times, range(times.size))
            read += 1
    assert read > 30


def test_header_picks_a_table_and_counts_lines_as_an_editor_does(file):
    path = file("Title\n\nyear,v\n2001,4\n2002,5\n2003,7\n\nt,x\n1,1\n2,1\n3,1\n4,1")
    check(read_series(path, header=3), YEARS)
    check(read_series(file("t,1,2\n0,9,4\n1,9,5\n2,9,7"), "2", header=1), range(3))
    check(read_series(file("a note\n# year v\n2001 4\n2002 5\n2003 7"), header=2), YEARS)
    with pytest.raises(ValueError, match="header is 99"):
        read_series(path, header=99)


def test_the_last_of_a_day_in_a_statement_is_its_top_row(file):
    path = file("d,v\n2020-01-03,7\n2020-01-02,5\n2020-01-02,9\n2020-01-01,4")
    check(read_series(path, duplicates="last"), ["2020-01-01", "2020-01-02", "2020-01-03"])


def test_a_row_that_lacks_a_field(file):
    rows = [f"2020-01-{day:02};A;card;5;EUR" for day in range(1, 6)]
    rows[1] = rows[1].replace("card;", "")
    with pytest.raises(ValueError, match="line 3 has 4 fields of 5"):
        read_series(file("\n".join(["Date;Payee;Kind;Amount;Currency", *rows])))


def test_dots_are_a_gap(file):
    check(read_series(file("year;v\n2001;4\n2002;5\n2003;...")), YEARS, [4, 5, nan])


def test_a_workbook_keeps_its_row_numbers_and_types(tmp_path):
    book, day = openpyxl.Workbook(), datetime.datetime
    rows = [], ["A title\non two lines"], [], ["Date", "v"], [day(2001, 1, 1), 4]
    for row in *rows, [day(2002, 1, 1), "about 5"], [day(2003, 1, 1), 7.0]:
        book.active.append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="line 6 has 'about 5'"):
        read_series(path)
    check(read_series(path, header=4, na_values=["about 5"]), YEARS, [4, nan, 7])


@pytest.mark.parametrize("n", [3, 5000])
def test_parquet_keeps_every_bit(tmp_path, n):
    values = np.random.default_rng(0).normal(size=n) * 1e-300
    values[0] = nan
    times = pd.date_range("2020", periods=n, freq="1001ns", name="t")
    frame = pd.DataFrame({"site": "A", "v": values}, times)
    pd.concat([frame, frame.assign(site="B", v=1)]).to_parquet(path := tmp_path / "a.parquet")
    check(read_series(path, where={"site": "A"}), times, values)
    frame[["v"]].reset_index(drop=True).to_parquet(path)
    check(read_series(path), range(n), values)


@pytest.mark.parametrize(
    ("name", "options", "values", "first"),
    [
        ("year_first.csv", {}, np.arange(8) + 10.5, "2023-05-26 12:00"),
        ("foreign_months_newest_first.csv", {}, [1.5, 2.5, 3.5, 4.5], "2020-12-07"),
        ("years_across.csv", {"where": {"Code": "BOR"}}, [50, 55, 53, 58], "2001"),
        ("months_across.tsv", {"where": {"Group": "All"}}, [100.5, 101.5, 102], "2021-01"),
        ("footer_as_data.csv", {"column": "Level"}, [5.5, 5.7, 5.9, 6.1], "2020-11"),
        ("unnamed_year_month.csv", {}, [5.5, 5.7, 5.9, 6.1], "2020-11"),
        ("marker_line.txt", {}, [11.5, 12.5, 14, 13.5, 13, 12], 400.5),
        ("channel_block.lvm", {"column": "Force"}, [1.5, 1.7, 1.6, 1.9], 0.0),
        ("two_floats.dpt", {}, [1.125, 1.25, 1.375, 1.3], 500.25),
        ("serial_timestamp.tsv", {}, [1.5, 2.5, 2], "2024-03-14 09:00"),
    ],
)
def test_collected_files(name, options, values, first):
    series = read_series(real_data(f"misread/{name}"), **options)
    np.testing.assert_array_equal(series, values)
    assert series.index[0] == (pd.Timestamp(first) if isinstance(first, str) else first)
    assert not isinstance(series.index, pd.RangeIndex)
