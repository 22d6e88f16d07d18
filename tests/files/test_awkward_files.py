"""The forms that agencies, loggers and statistics tools write."""

import ast
import bz2
import gzip
import io
import re
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from oracle import real_data

from lariat import read_series
from lariat._files import unpack


def heard(path, **options):
    """The series, and the one warning if there is one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        series = read_series(path, **options)
    assert len(caught) <= 1
    return series, str(caught[0].message) if caught else ""


@pytest.fixture
def file(tmp_path):
    def write(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def check(series, times, values):
    np.testing.assert_array_equal(series, values)
    if isinstance(times, str):
        times = pd.to_datetime(times.split(), format="ISO8601")
    assert list(series.index) == list(times)


YEARS, MONTHS = "2001 2002 2003", "2019-11 2019-12 2020-01"
HOURS = "2020-03-01T22 2020-03-01T23 2020-03-02"
PROSE = "The station stands on a hill, and is run by volunteers.\n"
CASES = [
    ("# t flux err\n0.5 4 .1\n1 5 .1\n4 7 .2", [0.5, 1, 4], [4, 5, 7], "set column"),
    ("% Time (s)  Level (m)\n0.5 4\n1 5\n4 7", [0.5, 1, 4], [4, 5, 7], ""),
    ("Time (s) Level (m)\n0.5 4\n1 5\n4 7", [0.5, 1, 4], [4, 5, 7], ""),
    ('# a "b, c\n' * 900 + "# year v\n#\n2001 4\n2002 5\n2003 7", YEARS, [4, 5, 7], ""),
    (PROSE * 80 + "year;v\n2001;4\n2002;5\n2003;7", YEARS, [4, 5, 7], ""),
    ("year,v\n2001,4\n2002,-9999\n2003,7", YEARS, [4, nan, 7], "1 value.*-9999"),
    ("year,v\n2001,-4\n2002,999.9\n2003,7", YEARS, [-4, nan, 7], "999.9"),
    ("year,v\n2001,98.5\n2002,99.99\n2003,99", YEARS, [98.5, 99.99, 99], ""),
    ("year,v\n2001,-1200\n2002,-999\n2003,7", YEARS, [-1200, -999, 7], ""),
    ("year,v\n2001,****\n2002,5\n2003,****", YEARS, [nan, 5, nan], "2 cell"),
    ("year\tv\n2001\t4 ep\n2002\t: c\n2003\t7 b", YEARS, [4, nan, 7], "flag"),
    ("year,v\n2001,<0.5\n2002,< 0.5\n2003,7", YEARS, [nan, nan, 7], "2 cell.*limit"),
    ("elapsed_ms,v\n2000,4\n2010,5\n2100,7", [2000, 2010, 2100], [4, 5, 7], ""),
    ("0.5 4\n1 5\n4 7", [0.5, 1, 4], [4, 5, 7], "date_column=False"),
    ("Year,Month,v\n2019,Nov,4\n2019,Dec,5\n2020,Jan,7", MONTHS, [4, 5, 7], ""),
    ("#YY MM DD hh mm v\n2020 3 1 22 0 4\n2020 3 1 23 0 5\n2020 3 2 0 0 7", HOURS, [4, 5, 7], ""),
    ("year,doy,hour,v\n2020,61,22,4\n2020,61,23,5\n2020,61,24,7", HOURS, [4, 5, 7], ""),
    ("d,hour,v\n2020-03-01,22,4\n2020-03-01,23,5\n2020-03-02,0,7", HOURS, [4, 5, 7], ""),
    ("d,v\n2020-03-01 22:00,4\n2020-03-01 23:00,5\n2020-03-01 24:00,7", HOURS, [4, 5, 7], ""),
    ('"year","close","v"\n"2001",4,1,\n"2002",5,1,\n"2003",7,1,', YEARS, [4, 5, 7], ""),
    ("59000 4\n59001 5\n59003 7", [59000, 59001, 59003], [4, 5, 7], "date_column=False"),
    ("year,mm\n2001,4\n2002,5\n2003,7", YEARS, [4, 5, 7], ""),
    ("Monat;v\n11.2019;4\n12.2019;5\n01.2020;7", MONTHS, [4, 5, 7], ""),
    ("date,v\n1990.09,4\n1990.1,5\n1990.11,6\n1991.01,7",
     "1990-09 1990-10 1990-11 1991-01", [4, 5, 6, 7], ""),
    ("date,v\n1990.1,4\n1990.2,5\n1990.3,7", [1990.1, 1990.2, 1990.3], [4, 5, 7], ""),
    ("Year,Q1,Q2,Q3,Q4,Sum\n2001,4,5,7,,16", "2001-01 2001-04 2001-07 2001-10", [4, 5, 7, nan], ""),
    ("lat,lon\n5,6\n\nyear,v\n2001,4\n2002,5\n2003,7\n\nk,v\n1,2", YEARS, [4, 5, 7], "several"),
    ("year,v\n2001,4\nyear,v\n2002,5\n# off\n2003,7", YEARS, [4, 5, 7], "skipped 2"),
    ('"x"\n"1" 4\n"2" 5\n"3" 7', range(3), [4, 5, 7], ""),
    ('"","x"\n"1",4\n"2",5\n"3",7', range(3), [4, 5, 7], ""),
    ("Year,VIX Open,VIX Close\n2001,1,4\n2002,1,5\n2003,1,7", YEARS, [4, 5, 7], ""),
    ('year,"the\nlevel"\n2001,4\n2002,5\n2003,7', YEARS, [4, 5, 7], ""),
]  # fmt: skip


@pytest.mark.parametrize(("text", "times", "values", "note"), CASES, ids=range(len(CASES)))
def test_each_kind(file, text, times, values, note):
    series, said = heard(file(text))
    check(series, times, values)
    assert re.search(note, said) if note else not said


def advised(message):
    name, value = re.search(r"set (\w+)=(\[.*?\]|\{.*?\}|False)", message).groups()
    return {name: ast.literal_eval(value)}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("site,d,v\nA,2021-01-01,1\nB,2021-01-01,8\nA,2021-01-02,2\nB,2021-01-02,9", [1, 2]),
        ("a,b,year,v\n" + "".join(f"{a},{b},{y},{y % 7}\n" for a in "xy"
                                  for b in "pq" for y in (2002, 2003)), [0, 1]),
        ("year,v\n2001,k.A.\n2002,5\n2003,NA\n2004,7\n2005,8", [nan, 5, nan, 7, 8]),
        ("time,v\ndawn,4\nnoon,5", [4, 5]),
    ],
)  # fmt: skip
def test_an_errors_advice_gives_the_right_series(file, text, values):
    with pytest.raises(ValueError, match="set") as caught:
        read_series(file(text))
    np.testing.assert_array_equal(heard(file(text), **advised(str(caught.value)))[0], values)


def test_a_warnings_advice_undoes_the_assumption(file):
    path = file("v\n4\nNA\n-999\n5")
    series, said = heard(path, **advised(heard(path)[1]))
    check(series, range(4), [4, nan, -999, 5])
    assert not said
    check(heard(path, na_values=["NA", 4.0])[0], range(4), [nan, nan, -999, 5])


def test_any_column_may_hold_the_years_or_pick_the_rows(file):
    check(
        heard(file("vintage,v\n2001,4\n2002,5\n2003,7"), date_column="vintage")[0], YEARS, [4, 5, 7]
    )
    path = file("year,month,v\n2001,1,4\n2001,2,0\n2002,1,5\n2003,1,7")
    check(heard(path, where={"month": 1})[0], YEARS, [4, 5, 7])


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def test_workbooks_archives_and_parquet(file, tmp_path):
    times = pd.date_range("2020-03-28 12:00", periods=3, tz="Europe/Paris", name="when")
    series = pd.Series([0.1, nan, 1 / 3], times, name="v")
    series.to_frame().to_parquet(tmp_path / "a.parquet")
    check(heard(tmp_path / "a.parquet")[0], times, series)

    naive = series.tz_localize(None).round(3)
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame(["About these data"]).to_excel(book, sheet_name="Notes", index=False)
        naive.to_excel(book, sheet_name="One")
        (2 * naive).to_excel(book, sheet_name="Two", startrow=2, startcol=1)
    first, said = heard(tmp_path / "a.xlsx")
    check(first, naive.index, naive)
    assert "set sheet" in said
    check(heard(tmp_path / "a.xlsx", sheet="Two")[0], naive.index, 2 * naive)

    both = file(zipped({"a.csv": "1\n2", "b.csv": "3\n4"}))
    with pytest.raises(ValueError, match="set sheet to one of 'a.csv', 'b.csv'"):
        read_series(both)
    assert list(read_series(both, sheet="b.csv")) == [3, 4]


def test_a_missing_package_is_named_with_its_command(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        read_series(file(zipped({"xl/workbook.xml": ""})))


PACKERS = [bytes, gzip.compress, bz2.compress, lambda data: zipped({"data.csv": data})]


@pytest.mark.parametrize("pack", PACKERS)
def test_the_limit_is_on_the_unpacked_size(file, monkeypatch, pack):
    monkeypatch.setattr(unpack, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="the limit is"):
        read_series(file(pack(b"1\n" * 6000)))


def written(seed):
    """A known series, and its bytes in a random combination of forms."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    n, sep = pick(14, 40, 40, 40, 2500), pick(",", ";", "\t", "|", " ")
    frequency, headers, form = pick(
        ("D", "date", "%Y-%m-%d"),
        ("D", "Datum", "%d.%m.%Y"),
        ("D", "DATE", "%Y%m%d"),
        ("D", "year month day", "%Y %m %d"),
        ("h", "timestamp", "%Y-%m-%dT%H:%M"),
        ("h", "date time", "%Y/%m/%d %H:%M:%S"),
        ("MS", "month", "%m.%Y"),
        ("MS", "period", "%YM%m"),
        ("MS", "Year Month", "%Y %b"),
    )
    times = pd.date_range("1801-03-01", periods=n, freq=frequency)
    values = np.round(40 + rng.normal(size=n), 2)
    values[rng.choice(n, 2)] = nan
    gap = pick("NA", "***", ":", "-999.99", "-9999", "<1", "NaN" if sep == " " else "")
    flag = pick("", "", "*", "" if sep == " " else " p")
    cells = [gap if np.isnan(v) else f"{v}{flag * (i % 5 == 3)}" for i, v in enumerate(values)]
    if sep in ";\t" and rng.random() < 0.5:
        cells = [cell.replace(".", ",") for cell in cells]
    rows = [[*t.split(), cell] for t, cell in zip(times.strftime(form), cells, strict=True)]
    rows, header, options = rows[:: pick(1, 1, -1)], [*headers.split(), "level"], {}
    if rng.random() < 0.3:
        rows = [[site, *row[:-1], row[-1] if site == "B" else "7"] for site in "AB" for row in rows]
        header, options = ["site", *header], {"where": {"site": "B"}}
    head = pick("", "", "# A note, with 2 commas, here\n" * 70, PROSE + "\n")
    head += pick("", "", f"lat{sep}lon\n52{sep}13\n\n") + pick("", "", "# ")
    text = head + "\n".join(sep.join(row) for row in [header, *rows]) + pick("", "\n", "\n# end\n")
    data = text.replace("\n", pick("\n", "\r\n")).encode(pick("utf-8", "utf-8-sig", "utf-16"))
    return pick(*PACKERS)(data), options, times, values


@pytest.mark.parametrize("seed", range(150))
def test_random_combinations_of_forms(file, seed):
    data, options, times, values = written(seed)
    check(heard(file(data), **options)[0], times, values)


def damaged(seed):
    rng = np.random.default_rng(seed)
    data = bytearray(CASES[seed % len(CASES)][0].encode() if seed % 3 else written(seed)[0])
    for _ in range(rng.integers(1, 5)):
        at, size = rng.integers(len(data) + 1), rng.integers(4)
        symbols = rng.choice(list(b'",;\n\t #.-:e09\0\xff'), rng.integers(3))
        data[at : at + size] = bytes(symbols.tolist())
    return bytes(data[: rng.integers(len(data) + 1)] if seed % 7 == 0 else data)


def test_a_damaged_file_gives_a_series_or_a_value_error(file):
    read = 0
    for seed in range(300):
        path = file(damaged(seed))
        try:
            series = heard(path)[0]
        except ValueError:
            continue
        assert series.dtype == float
        assert series.index.is_monotonic_increasing
        read += 1
    assert 30 < read < 270


@pytest.mark.parametrize(
    ("name", "options", "values"),
    [
        ("savetxt.txt", {"column": "flux"}, [10.1, 10.4, 9.8, 10.9]),
        ("comments.txt", {}, [371.3, 373.5, 376, 377.7]),
        ("sentinel.csv", {}, [412.1, nan, 413, nan, 414.2, 414]),
        ("stars.csv", {}, [nan, 1.01, 0.85, 0.89, 1.17, nan]),
        ("colon_missing.tsv", {}, [3.5, nan, 4.1, 4]),
        ("below_limit.csv", {}, [nan, 3, nan, 12]),
        ("seconds.csv", {}, [1, 1.1, 3, 3.2]),
        ("date_parts.csv", {}, [5.5, 6, 7.5, 7]),
        ("long.csv", {"where": {"country": "B"}}, [100, 200, 400]),
        ("wide.csv", {}, range(1, 25)),
        ("wide.csv", {"column": "Jan"}, [1, 13]),
        ("two_tables.csv", {}, [9.1, 8.7, 8.2]),
        ("r_row_names.csv", {}, [5.2, 5.9, 5.4, 6.1]),
        ("plain.csv.gz", {}, [1.5, 1.7, 1.6]),
    ],
)
def test_collected_files(name, options, values):
    series = heard(real_data(f"awkward/{name}"), **options)[0]
    np.testing.assert_array_equal(series, values)
    assert isinstance(series.index, pd.RangeIndex) == (name == "r_row_names.csv")


@pytest.mark.parametrize("line", [1, 777, 4999])
def test_a_fault_deep_in_a_long_file_is_found(file, line):
    times = pd.date_range("2020", periods=5000, freq="h", name="date")
    rows = pd.Series(np.arange(1, 5001) / 7, times, name="v").to_csv().splitlines()
    check(
        heard(file("\n".join([PROSE] * 700 + rows + [PROSE] * 400)))[0],
        times,
        np.arange(1, 5001) / 7,
    )
    for fault in (",1", "x1", "e999"):
        broken = [*rows[:line], rows[line] + fault, *rows[line + 1 :]]
        with pytest.raises(ValueError, match=f"line {line + 1} has"):
            read_series(file("\n".join(broken)))
