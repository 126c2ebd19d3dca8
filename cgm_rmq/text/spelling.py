"""How people spell numbers, dates and missing values. The patterns suit both Python's re and Arrow's RE2."""

import re

MISSING = ("", "na", "n/a", "nan", "-nan", "nat", "null", "none", ".", "<na>", "#n/a")
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()

INTEGER = r"-?\d+"
_GAP = "[ '’\u00a0\u202f\u2009]"


def _number(point: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{3}})+|(?:{_GAP}\d{{3}})+)"
    return rf"-?(?:(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+)(?:e[-+]?\d+)?|inf|infinity)"


# Both are for lower-case text whose sign is a leading "-" or nothing.
NUMBER = {".": _number(r"\.", ","), ",": _number(",", r"\.")}
GROUPING = {".": f",|{_GAP}", ",": rf"\.|{_GAP}"}
SIGNS = ((r"^\+", ""), ("^[−–]", "-"), (r"^\((.*)\)$", r"-\1"), (r"^([^-]*\d)-$", r"-\1"))

UNIT_SIGN = r"(?:[a-z]{0,2}\$|[€£¥₹₩₽₺₪₫฿%])"
WITH_UNIT = (rf"^([-+−–(]?) ?{UNIT_SIGN} ?", r"\1"), (rf" ?{UNIT_SIGN}(\)?)$", r"\1")

_FIELD = rf"\d{{1,4}}|(?:{'|'.join(MONTHS)})[a-z]*"
CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)? ?(?P<half>[ap]m)?"
_ZONE = r" ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
DATE = rf"(?P<a>{_FIELD})(?:[-/ ]|\. ?)(?P<b>{_FIELD})(?:[-/]|\. ?|,? )(?P<c>\d{{1,4}})(?:(?:t|,? ){CLOCK}{_ZONE})?"

SPACED_NUMBERS = r"\d+([-/.]\d+)? \d+( \d+)?"  # no date, although DATE would take it

_DATE_OR_CLOCK = re.compile(DATE, re.ASCII), re.compile(CLOCK, re.ASCII)
_NUMBER = re.compile("|".join([*NUMBER.values(), "true|false"]))


def looks_like_date(cell: str) -> bool:
    return any(pattern.fullmatch(cell.lower()) for pattern in _DATE_OR_CLOCK) and not re.fullmatch(SPACED_NUMBERS, cell)


def looks_like_number(cell: str) -> bool:
    return len(cell) < 1000 and bool(
        _NUMBER.fullmatch(re.sub(UNIT_SIGN, "", cell.lower(), count=1).strip("+-−–() \u00a0"))
    )


def looks_like_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)
