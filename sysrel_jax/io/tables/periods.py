"""Calendar periods, such as 2026-02, Feb or Q1 2026, as whole numbers."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

_MONTHS = ("%Y %m", "%m %Y", "%Y%m", "%Ym%m", "%b %Y", "%b %y", "%Y %b", "%y %b", "%b%Y", "%b%y", "%m %y")
_DAYS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%d %b %Y", "%d %b %y", "%b %d %Y")
_LONG_MONTH = re.compile(
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)\b"
)
_QUARTER = re.compile(r"(?P<year>\d{4}) ?q(?P<part>[1-4])|q(?P<first>[1-4]) ?(?P<last>\d{4}|\d\d)")
_NUMBERED = re.compile(r"(?:(?:month|week|period|quarter|year|mis|wk|[mwpq]) ?)?(\d{1,4})(?: (?:months?|weeks?|mis))?")
#: Months in other European languages. They are not put on a calendar, but they do head a period.
FOREIGN_MONTH = re.compile(
    r"(j[aä]n|ene|gen|f[eé][bv]|m[aä]r|mrz|mrt|maa|a[bpv]r|ma[gijy]|mei|ju[iln]|giu|lug|a[ug][go]|ao[uû]|se[pt]|"
    r"o[cktu]t|nov|d[eéi][csz])"
    r"(v|r|t|z|s|l|i|o|n|io|il|ile|ro|zo|ço|ho|lio|nio|gio|gno|let|ner|aio|ust|sto|ustus|uari?|ruari?|"
    r"\w*(ber|bre|bro|ier|ero|eiro|raio))?[\W\d]*",
    re.I,
)


class Periods(NamedTuple):
    """Periods counted in ``month``, ``day``, ``month of any year``, or as a plain ``number``."""

    kind: str
    values: np.ndarray


def _plain(label: str) -> str:
    text = re.sub(r"[ t]00:00(:00(\.0+)?)?$|^(returns?|returned|shipped)( in)? ", "", label[:40].lower())
    return _LONG_MONTH.sub(r"\1", " ".join(re.sub(r"[-/.,'_]", " ", text).split()))


def readings(labels: Sequence[str]) -> Iterator[Periods]:
    """Every way to read all the labels alike, the likeliest first."""
    texts = [_plain(label) for label in labels]
    numbered = [_NUMBERED.fullmatch(text) for text in texts]
    if all(numbered):
        yield Periods("number", np.array([int(match[1]) for match in numbered if match]))
        return
    quarters = [_QUARTER.fullmatch(text) for text in texts]
    if all(quarters):
        pairs = [
            (int(match["year"] or match["last"]), int(match["part"] or match["first"])) for match in quarters if match
        ]
        yield Periods("month", np.array([12 * (year + 2000 * (year < 100)) + 3 * (part - 1) for year, part in pairs]))
    has_digits = all(re.search(r"\d", text) for text in texts)  # trying a form compiles it, which is slow
    for form in (*_MONTHS, *_DAYS, "%b", "%G w%V %u") if has_digits else ("%b",):
        with suppress(ValueError, OverflowError):
            dates = [datetime.strptime(text + " 1" * ("%u" in form), form) for text in texts]
            months = np.array([12 * date.year + date.month - 1 for date in dates])
            one_day_a_month = len({date.day for date in dates}) == 1 or all(
                (date + timedelta(1)).day == 1 for date in dates
            )
            if form == "%b":
                yield Periods("month of any year", months % 12)
            elif one_day_a_month and "%u" not in form:
                yield Periods("month", months)
            if form in _DAYS or "%u" in form:
                yield Periods("day", np.array([date.toordinal() for date in dates]))


@lru_cache(maxsize=1024)
def is_period(label: str) -> bool:
    return bool(label) and next(readings([label]), None) is not None
