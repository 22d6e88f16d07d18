"""The names of the months. Babel has those of other languages, and loads only if they turn up."""

import re
from collections.abc import Iterable
from functools import cache

from .names import MONTHS

LANGUAGES = (
    "bg ca cs da de de_AT el es et fi fr hr hu id it lt lv nb nl pl pt ro ru sk sl sr_Latn sv tr uk"
)
WORD = re.compile(r"[^\W\d_]{3,}")
FULL = "january february march april may june july august september october november december"
ENGLISH = {name: m for names in (MONTHS, FULL.split()) for m, name in enumerate(names, 1)}
ENGLISH["sept"] = 9


@cache
def _languages() -> list[dict[str, int]]:
    from babel import Locale

    def names(language: str) -> dict[str, int]:
        forms = Locale.parse(language).months
        found = {
            name.casefold().rstrip("."): month
            for context in ("format", "stand-alone")
            for width in ("wide", "abbreviated")
            for month, name in forms[context][width].items()
        }
        cut = [(name[:3], month) for name, month in found.items()]  # as spreadsheets shorten them
        return {short: m for short, m in cut if {o for s, o in cut if s == short} == {m}} | found

    return [*map(names, LANGUAGES.split()), {"mrz": 3} | names("de")]


def is_month(word: str) -> bool:
    word = word.casefold().rstrip(".")
    return word in ENGLISH or any(word in names for names in _languages())


def month_numbers(words: Iterable[str]) -> dict[str, int]:
    """In the language that knows most of these words. Empty if two of those disagree."""
    own = {word: word.casefold().rstrip(".") for word in words}
    languages = [ENGLISH] if set(own.values()) <= set(ENGLISH) else [ENGLISH, *_languages()]
    readings = [{w: names[key] for w, key in own.items() if key in names} for names in languages]
    fullest = [reading for reading in readings if len(reading) == max(map(len, readings))]
    return fullest[0] if all(reading == fullest[0] for reading in fullest) else {}
