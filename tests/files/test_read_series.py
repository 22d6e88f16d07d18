import numpy as np
import pandas as pd
import pytest
from oracle import real_data

from lariat import read_series
from lariat._files import unpack

DATES = pd.to_datetime(["2024-01-02", "2024-01-12", "2024-01-25", "2024-02-01"])
VALUES = [1234.5, 987.25, np.nan, -12.75]
PLAIN = "Date,Close\n2024-01-02,1234.5\n2024-01-12,987.25\n2024-01-25,\n2024-02-01,-12.75\n"


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, *args, **options)

    return read


def table(
    dates="%Y-%m-%d", values=("1234.5", "987.25", "", "-12.75"), sep=",", header="Date,Close"
):
    lines = [
        f"{date}{sep}{value}" for date, value in zip(DATES.strftime(dates), values, strict=True)
    ]
    return "\n".join([header.replace(",", sep), *lines])


FORMS = [
    *(
        PLAIN.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    ),
    *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
    *(table(sep=sep) for sep in (";", "\t", "|", ", ")),
    *(table(header=header) for header in (" DATE , close ", '"date","Price"', "day,level", ",0")),
    *(
        table(dates)
        for dates in (
            "%m/%d/%Y",
            "%d/%m/%Y",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d-%b-%Y",
            '"%B %d, %Y"',
            '"%a, %d %b %Y"',
            "%Y-%m-%d 00:00:00-05:00",
            "%Y-%m-%dT00:00:00Z",
            "%m/%d/%Y 12:00:00 AM",
        )
    ),
    table(values=("1.234,5", "987,25", "n/a", "-12,75"), sep=";"),
    table(values=("1\u00a0234,5 €", "987,25 €", "-", "−12,75 €"), sep="\t"),
    table(values=('"$1,234.50"', "$987.25", "null", "($12.75)")),
    table(values=("1'234.5", "9.8725E+02", ".", "-$12.75")),
    "Prices, daily\nExported 2024-03-01\n\n" + PLAIN,
    "sep=;\n" + table(sep=";"),
    "\n".join([PLAIN.splitlines()[0], *PLAIN.splitlines()[:0:-1]]),
    PLAIN.partition("\n")[2],
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", FORMS, ids=range(len(FORMS)))
def test_every_form_gives_the_same_series(read, content):
    series = read(content)
    assert list(series.index) == list(DATES)
    np.testing.assert_array_equal(series, VALUES)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (table(header="Date,Clôture (€)").encode("cp1252"), "not UTF-8"),
        (PLAIN + "Total,2209\n", "skipped 1 line.*line 6"),
        (table("%m/%d/%y"), "two digits"),
        (table("%d-%b-%y"), "two digits"),
        ("date,v\n45293,1234.5\n45303,987.25\n45316,\n45323,-12.75", "spreadsheet"),
    ],
)
def test_assumptions_are_announced(read, content, note):
    with pytest.warns(UserWarning, match=note):
        series = read(content)
    assert list(series.index) == list(DATES)
    np.testing.assert_array_equal(series, VALUES)


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        ("d,v\n01/02/2024,1\n02/01/2024,2", {"dayfirst": True}, [2, 1]),
        ("d,v\n2024-01-01,1\n2024-01-01,2", {"duplicates": "mean"}, [1.5]),
        ("d;v\n2024-01-01;1.234\n2024-01-02;2.500", {"decimal": ","}, [1234, 2500]),
        ('d,v\n2024-01-01,"1,234"\n2024-01-02,"2,500"', {"decimal": "."}, [1234, 2500]),
        ("1,5\n2,25\n", {"decimal": ","}, [1.5, 2.25]),
        ("d,a,b\n2024-01-01,1,2\n2024-01-02,3,4", {"column": " B"}, [2, 4]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, content, option, expected):
    with pytest.raises(ValueError, match=f"data.csv: .*set {next(iter(option))}"):
        read(content)
    assert list(read(content, **option)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Date,Close\n", "no column holds numbers"),
        ("<html><body>Too many requests</body></html>", "no column holds numbers"),
        (b"PK\x03\x04...", "save it as CSV"),
        (PLAIN.replace("987.25", "98x"), "line 3 has '98x'"),
        (PLAIN.replace("987.25", "1,987.25"), "line 3 has more than 2 fields"),
        (PLAIN.replace("2024-01-12", "soon"), "line 3 has 'soon'"),
        (PLAIN.replace("2024-01-02", "2024-01-0x"), "line 2"),
        (PLAIN.replace("2024-01-12", "2024-02-31"), "line 3.*not a date"),
        (PLAIN.replace("987.25", '"987.25'), "quote opened on line 3"),
    ],
)
def test_broken_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_bare_columns(read):
    for content in (
        "1.5\n2\n-3\n",
        "reading\n1.5\n2\n-3",
        "Wert\n1,5\n2\n-3",
        ",v\n0,1.5\n1,2\n2,-3",
        "t v\n0 1.5\n1   2\n2 -3",
    ):
        assert read(content).to_dict() == {0: 1.5, 1: 2, 2: -3}
    assert read('v\n1\n""\n3').isna().tolist() == [False, True, False]


@pytest.mark.parametrize("head", ["level\n#DIV/0!", "level\nsoon", "inf", "about 17.24"])
def test_a_garbled_first_value_is_not_dropped_silently(read, head):
    with pytest.warns(UserWarning, match="read as the header"):
        assert list(read(f"{head}\n1\n２\n3\n4\n")) == [1, 2, 3, 4]


def test_times_of_day(read):
    zoned = read("time,v\n2024-03-31T03:30:00+02:00,2\n2024-03-31T01:30:00+01:00,1")
    assert list(zoned.index) == list(pd.to_datetime(["2024-03-31 00:30Z", "2024-03-31 01:30Z"]))
    split = read("Date,Time,v\n2024-01-02,9:30 PM,2\n2024-01-02,9:30 AM,1")
    assert list(split.index.hour) == [9, 21]


def test_several_columns(read):
    frame = read("d,a,b,c\n2024-01-02,1,2,3\n2024-01-01,4,5,6", ["c", 1])
    assert frame.to_dict("list") == {"c": [6, 3], "a": [4, 1]}


def test_size_limit(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(unpack.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="100 MB"):
        read_series(tmp_path / "big.csv")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "count", "missing", "first", "last"),
    [
        ("SPX", 24114, 0, ("1927-12-30", 17.66), ("2023-12-28", 4783.35)),
        ("VIX", 9235, 0, ("1990-01-02", 17.24), ("2026-07-23", 18.7)),
        ("SFXRSA", 451, 0, ("1987-01-01", 46.956), ("2024-07-01", 356.288)),
        ("exports/fred_old_SFXRSA", 411, 0, ("1987-01-01", 46.9558), ("2021-03-01", 306.8208)),
        ("exports/fred_old_dots_VIXCLS", 386, 13, ("1990-01-02", 17.24), ("1991-07-12", 18.29)),
        ("exports/fred_new_VIXCLS", 386, 13, ("1999-01-04", 26.17), ("2000-07-13", 20.03)),
        ("exports/yahoo_null_VIX", 251, 10, ("2022-09-19", 25.76), ("2023-09-18", 14.0)),
        ("exports/yfinance_3row_GSPC", 397, 0, ("2010-01-04", 1132.99), ("2011-07-29", 1292.28)),
        ("exports/cboe_VIX_History", 399, 0, ("1990-01-02", 17.24), ("1991-07-31", 15.18)),
        ("exports/investing_SPX", 399, 0, ("2024-12-17", 6050.61), ("2026-07-23", 7408.30)),
    ],
)
def test_real_files(name, count, missing, first, last):
    series = read_series(real_data(f"{name}.csv"))
    assert (series.count(), series.isna().sum()) == (count, missing)
    for at, (date, value) in ((0, first), (-1, last)):
        assert (series.index[at], series.iloc[at]) == (
            pd.Timestamp(date),
            pytest.approx(value, 1e-6),
        )
