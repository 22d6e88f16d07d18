"""What the name of a column says about it. The patterns match `plain` names."""

import re

from .options import Column

CLOSING = ("close", "close/last", "closing price", "close price", "adj close", "last", "price")
TIME = re.compile(r"t|.*date|datum|date ?time|(time ?stamp|time|year|month|day|period)( ?\(.*\))?")
# These are time only if the column also rises: "time ms" may be a measurement.
LIKELY_TIME = re.compile(
    r"(t|time|timestamp|elapsed|uptime|runtime|zeit|temps|tiempo|date|year)\b.*|time[a-z]{1,3}"
    r"|.*\b(time|timestamp|year)|(epoch|unix|[mbh]?jd|ts|yr|yyyy(mm(dd)?)?|jahr|monat|année|año)\b.*"
    r"|(milli|micro)?(s|secs?|seconds?)|ms|millis|micros|minutes?|hours?|days|weeks?|years|unixtime"
    r"|x[- ](value|axis)"
)
# Under these, 1600 to 2200 are not years.
COUNTER = re.compile(
    r"(t|time|day|month|period|elapsed|uptime|runtime|zeit|temps|tiempo|week|hour|minute)s?\b.*"
    r"|time[a-z]{1,3}|.* time|(milli|micro)?(s|secs?|seconds?)|ms|epoch"
)
PARTS = {
    "year": "year|yr|yy|yyyy|jahr|année|annee|año|ano|anno",
    "quarter": "quarter|qtr",
    "month": "month|mon|mo|mm|mn|monat|mois|mes|mese|period",
    "day": "day|dy|dd|da|tag|jour|día|dia|giorno|doy|day of year|yday|jday",
    "hour": "hour|hr|hh|stunde|heure|hora",
    "minute": "minute|min|mn|mi|mm",
    "second": "second|sec|ss",
}
AUXILIARY = re.compile(
    r"(.* )?(err|errors?|unc|uncertainty|sigma|std|stdev|sd|se|flags?|qc|quality|id)( ?\(.*\))?"
    r"|record|index|row|no|unnamed: 0"
)
TOTAL = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average)s?:?")
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def plain(name: str) -> str:
    return " ".join(name.replace("_", " ").strip("*#%' ").casefold().split())


def lookup(option: str, wanted: Column, names: list[str]) -> int:
    found = [c for c, name in enumerate(names) if name == str(wanted)]
    found = found or [c for c, name in enumerate(names) if plain(name) == plain(str(wanted))]
    if not found and isinstance(wanted, int) and 0 <= wanted < len(names):
        return wanted
    if len(found) != 1:
        raise ValueError(
            f"{option} is {wanted!r}, which names {len(found)} columns; use one of "
            f"{listing(names, list(range(len(names))))}, or a position from 0"
        )
    return found[0]


def listing(names: list[str], columns: list[int]) -> str:
    return ", ".join(repr(handle(names, c)) for c in columns[:30])


def handle(names: list[str], column: int) -> Column:
    """Its name, or its position if the name does not single it out."""
    return names[column] if names[column] and names.count(names[column]) == 1 else column
