"""From a column of text to floats. A column has one spelling, which its cells vote on."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .options import Options

MISSING = {"", ".", "..", "-", "--", "–", "—", "?", "null", "none", "missing"}
MISSING |= {"nan", "na", "n/a", "n.a.", "nd", "#n/a", "#na", "<na>"}
_UNIT = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪¢%]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|kr\.?|zł|Kč)"
_DIGITS = r"(?:\d|[.,]\d)(?:[\d.,]|['’\s](?=\d{3}(?!\d)))*+(?:[eE][-+]?\d+)?"
_NUMBER = rf"'?\(?[-+−–]?\s*+{_UNIT}?\s*+\(?[-+−–]?{_DIGITS}\s*+{_UNIT}?[-)]?\s*+{_UNIT}?"
NUMBER = re.compile(_NUMBER)

# Marks that statistics offices and loggers use. Each is an assumption, and so is announced.
_FLAG = r"(?:\s*(?:\*+|[†‡]|[(\[][a-zA-Z]{1,2}[)\]]|[eprEPR])|\s+(?!bn)[bcdefnprsuz]{1,3}|\s+A)"
FLAGGED = re.compile(rf"([-+−]?{_DIGITS}){_FLAG}")
CENSORED = re.compile(rf"[<>≤≥]=?\s*[-+]?{_DIGITS}")
GAP = re.compile(
    r"\*+|/+|-{3,}|\.{3,}|…|:(?: ?[a-z]{1,3})?|\\N|-nan|n\.d\.|M|MM|[(\[](?:NA|[a-zA-Z])[)\]]"
)
SENTINELS = [
    sign * float("9" * whole + "." + "9" * fraction)
    for sign in (1, -1)
    for whole in range(2, 10)
    for fraction in range(7)
]
SENTINELS += [-9.99, -9.999, -6999, -7777, -7999, -8888, -32767, -32768, 1e20, 1e30, -1e30, -1e34]
SENTINELS += [1e36, 9.9e37, 9.96921e36, -9.96921e36, 9.969209968386869e36]
STYLES = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}|\d*)"
        rf"(?:\{mark}\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def is_gap(cell: str, options: Options) -> bool:
    """Whether this stands in for a value, by the caller's marks or by the usual ones."""
    if options.na_values and cell in options.na_values and not NUMBER.fullmatch(cell):
        return True
    return cell.lower() in MISSING or (
        len(cell) > 0 and not cell.isalpha() and bool(GAP.fullmatch(cell))
    )


def is_marked(cell: str) -> bool:
    """Whether this is a number with a flag, or a limit of detection."""
    return bool(FLAGGED.fullmatch(cell) or CENSORED.fullmatch(cell))


def reject(cells: pd.Series, bad: pd.Series, problem: str) -> None:
    if bad.any():
        at = int(np.argmax(bad))
        raise ValueError(f"line {cells.index[at]} has {str(cells.iloc[at])[:60]!r}, {problem}")


def _are_plain(cells: Iterable[str], extra: bytes) -> bool:
    text = "".join(cells).encode()
    return not (text.translate(None, b"0123456789+-eE " + extra) or b".." in text or b"--" in text)


def read_gaps(cells: pd.Series, options: Options) -> pd.Series:
    """The cells, with every mark for a missing value made empty and every flag taken off.

    `attrs["marks"]` lists the marks found, so that advice on `na_values` can repeat them.
    """
    given = options.na_values
    usual = {spelling for mark in MISSING for spelling in (mark, mark.upper())} | {"NaN", "None"}
    gaps = cells.isin(usual if given is None else {"", *given}).to_numpy()
    marks = [mark for mark in cells[gaps].unique() if mark]
    text = np.where(gaps, "", cells.to_numpy())
    if not _are_plain(text, b".,"):
        text = _read_marks(pd.Series(text, cells.index, dtype=object), marks, options)
    result = pd.Series(text, cells.index, dtype=object)
    result.attrs["marks"] = marks
    return result


def _read_marks(cells: pd.Series, marks: list[str], options: Options) -> np.ndarray:
    codes, spellings = pd.factorize(cells.str.strip())
    counts, read = np.bincount(codes), spellings.to_numpy(object, copy=True)
    assumed: dict[str, list[int]] = {"gap": [], "limit": [], "flag": []}
    unknown = []
    for i, cell in enumerate(spellings):
        if NUMBER.fullmatch(cell) or not cell:
            continue
        read[i] = ""
        if cell.lower() in MISSING if options.na_values is None else cell in options.na_values:
            marks.append(cell)
        elif flagged := FLAGGED.fullmatch(cell):
            read[i] = flagged[1]
            assumed["flag"].append(i)
        elif options.na_values is None and (GAP.fullmatch(cell) or CENSORED.fullmatch(cell)):
            assumed["gap" if GAP.fullmatch(cell) else "limit"].append(i)
            marks.append(cell)
        else:
            unknown.append(i)
    if unknown:
        advice = list(dict.fromkeys([*(options.na_values or marks), *spellings[unknown[:10]]]))
        problem = f"which is not a number; correct it, or if it marks a gap set na_values={advice}"
        reject(cells, pd.Series(codes == unknown[0]), problem)
    outcomes = {
        "gap": "were read as missing; set na_values to choose the marks",
        "limit": "give only a limit, and were read as missing; set na_values to choose the marks",
        "flag": "were read without their flag; list them in na_values to leave them out",
    }
    for kind, found in assumed.items():
        if found:
            options.note(
                f"{counts[found].sum()} cell(s) such as {spellings[found[0]]!r} {outcomes[kind]}"
            )
    return read[codes]


def _bare(cell: str) -> str:
    text = re.sub("[−–]", "-", re.sub(rf"{_UNIT}|['’\s]", "", cell))
    negative = re.fullmatch(r"\((.*)\)|(.*)-", text)
    return f"-{negative[1] or negative[2]}" if negative else text


def decimal_marks(cells: Iterable[str]) -> list[str]:
    """The decimal marks under which every number among these cells can be read."""
    text = [_bare(cell) for cell in cells if NUMBER.fullmatch(cell)]
    return [mark for mark, style in STYLES.items() if all(map(style.fullmatch, text))]


def plain_mark(hints: list[str], delimiter: str, options: Options) -> str:
    """The decimal mark of numbers that hold nothing else but digits, or "" if it is in doubt."""
    marks = [options.decimal] if options.decimal else hints
    if len(marks) == 1:
        return marks[0]
    return "." if delimiter == "," else ""


def parse_numbers(
    cells: pd.Series, hints: list[str], delimiter: str, options: Options
) -> pd.Series:
    """Floats, and NaN for an empty cell. `hints` are the marks that the file's columns allow."""
    filled = cells.to_numpy() != ""
    present = cells[filled]
    values = pd.Series(np.nan, cells.index)
    values.attrs = cells.attrs
    mark = plain_mark(hints, delimiter, options)
    try:
        if not _are_plain(present.to_numpy(), mark.encode()):
            raise ValueError
        text = present.str.replace(",", ".") if mark == "," else present
        numbers = text.to_numpy().astype(float)
    except ValueError:
        numbers = _parse_styled(present.str.strip(), hints, delimiter, options)
    reject(present, np.isinf(numbers), "which is too large for a float; correct or empty it")
    values[filled] = numbers
    return values


def _parse_styled(
    cells: pd.Series, hints: list[str], delimiter: str, options: Options
) -> np.ndarray:
    """Numbers with currencies, separators of thousands, or an accountant's minus."""
    problem = "which is not a number; correct it, or if it marks a gap list it in na_values"
    reject(cells, ~cells.str.fullmatch(NUMBER), problem)
    text = cells.map(_bare).astype(object)
    fits = {mark: text.str.fullmatch(style) for mark, style in STYLES.items()}
    marks = [options.decimal] if options.decimal else [m for m in STYLES if fits[m].all()]
    if len(marks) == 2 and len(hints) == 1:
        marks = hints
    if len(marks) == 2:
        problem = "which may hold a decimal mark or a thousands separator; set decimal='.' or ','"
        reject(cells, text.str.contains("[.,]" if delimiter == ";" else ","), problem)
        if delimiter != "," and text.str.contains(".", regex=False).any():
            options.note(
                "every number has three digits after its point, which was read as a decimal "
                "point; set decimal=',' if it separates thousands"
            )
    mark = marks[0] if marks else max(STYLES, key=lambda m: fits[m].sum())
    reject(
        cells,
        ~fits[mark],
        f"which does not fit the decimal mark {mark!r}; correct it, or set decimal",
    )
    text = text.str.replace("," if mark == "." else ".", "", regex=False).str.replace(",", ".")
    return text.to_numpy().astype(float)


def drop_sentinels(values: pd.Series, options: Options) -> pd.Series:
    """NaN for codes such as −999.99, where they lie far from every other value."""
    if options.na_values is not None:
        listed = pd.to_numeric(pd.Series(options.na_values, dtype=object), errors="coerce")
        return values.mask(values.isin(listed.dropna()))
    if values.min() not in SENTINELS and values.max() not in SENTINELS:
        return values
    suspect = values.isin(SENTINELS)
    rest = values[~suspect]
    low, high = rest.min(), rest.max()

    def is_code(code: float, count: int) -> bool:
        distance = max(low - code, code - high)
        if code < 0 <= low and (code <= -999 or count > 1):
            return True  # a quantity that is never negative
        if 0 < code < 100 and count == 1:
            return False
        return distance > max(2 * (high - low), abs(code) / 3)

    codes = [code for code, count in values[suspect].value_counts().items() if is_code(code, count)]
    coded = values.isin(codes)
    if codes:
        listing = ", ".join(f"{code:.12g}" for code in codes)
        options.note(
            f"{coded.sum()} value(s) of {listing}, far from all "
            f"others, were read as missing; to keep them set na_values={values.attrs['marks']}"
        )
    return values.mask(coded)
