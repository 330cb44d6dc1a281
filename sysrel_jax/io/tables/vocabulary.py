"""The words by which columns and their values are recognised. All are lower case."""

import re
import unicodedata
from functools import lru_cache


def _words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


#: Each unit of age by its spellings.
TIME_UNITS = {
    spelling: spellings.partition(",")[0]
    for spellings in (
        "seconds, second, secs, sec, s", "minutes, minute, mins, min", "hours, hour, hrs, hr, h", "days, day, d",
        "weeks, week, wks, wk", "months, month, mos, mo", "years, year, yrs, yr", "cycles, cycle",
        "kilocycles, kcycles", "megacycles", "miles, mile, mileage, mi", "km, kilometres, kilometers",
        "revolutions, revs", "operations", "starts", "landings", "milliseconds, ms",
    )
    for spelling in _words(spellings)
}  # fmt: skip
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
#: Status headers under which tools disagree about 0 and 1.
CENSOR_HEADERS = _words(
    "censor, censored, censoring, cens, is censored, censoring indicator, censor flag, right censored, "
    "suspended, suspension, running, survived"
)
HEADERS = {
    "time": _words(
        "hours, hour, hrs, hr, minutes, mins, seconds, secs, sec, days, weeks, months, years, cycles, kilocycles, "
        "miles, mileage, km, kilometres, kilometers, revolutions, operations, starts, landings, "
        "inspection time, inspection age, readout time, readout, test time, age at inspection, "
        "time, times, t, age, life, lifetime, duration, ttf, time to failure, failure time, time start, "
        "operating hours, running hours, run hours, hours in service, days in service, time in service, runtime"
    ),
    "status": CENSOR_HEADERS | _words("status, event, state, failed, failure, is failed, f/s, f or s, observed"),
    "cause": _words(
        "cause, mode, failure mode, failure modes, failure type, failure cause, "
        "cause of failure, root cause, failed part, failed component"
    ),
    "item": _words("item"),
    "count": _words("count, counts, quantity, qty, frequency, freq, number of units, number in state"),
    "time_end": _words("time end, end time, time upper, time2, interval end"),
    "entry": _words("entry, entry time, entry age, age at entry"),
}
#: Headers that may well hold a role, but too often hold something else to be taken for it.
DOUBTFUL = {
    "count": re.compile(
        r"n|number|num|weights?|wt|failures|cases|anzahl|(number|no) in .*|(group|batch) size|"
        r".*\b(counts?|qty|quantity|freq\w*|units|(number|num|no|#) of)\b.*"
    ),
    "cause": re.compile(r"component|part|reason|fault|.*\b(modes?|causes?)\b.*"),
    "status": re.compile(
        r"delta|flag|indicator|dead|.*\b(status|censor\w*|fail\w*|suspen\w*|event|outcome|result)\b.*"
    ),
    "time_end": re.compile(r"right|to|.*\b(end|upper|stop)\b.*"),
    "entry": re.compile(r"left|from|.*\b(start\w*|enter\w*|entry|begin|lower|trunc\w*)\b.*"),
}
IDENTIFIERS = re.compile(r"|index|idx|row|rowid|#|no|nr|sn|s/n|unit|specimen|sample|unnamed.*|.*\b(id|serial|no)\b.*")

SERIALS = re.compile(r"sn|s/n|id|unit|asset|tag|vin|.*\bserial\b.*|(unit|asset|machine|equipment) (id|no|number|#)")
GROUPS = re.compile(
    r".*\b(group|lot|batch|base|plant|site|line|design|supplier|vendor|manufacturer|model|type|variant|version|"
    r"revision|region|customer|fleet|material|treatment|location)\b.*"
)
STRESSES = re.compile(
    r".*\b(temp\w*|celsius|kelvin|volt\w*|kv|stress|load|humidity|rh|pressure|current|speed|rpm|vibration)\b.*"
)

BLANKS = _words(
    ", na, null, n/a, #n/a, nan, none, n.a, n.a., n/a., n. a, n. a., nil, <na>, nat, \\n, (blank), (null), (none), "
    "not applicable, ."
) | {dash * length for dash in "-\u2010\u2011\u2012\u2013\u2014\u2015\u2212" for length in (1, 2, 3)}
#: What a spreadsheet shows in place of a formula's value.
ERRORS = _words("#ref!, #value!, #div/0!, #name?, #num!, #null!, #spill!, #calc!, #error!, #uncalculated!")
#: Stands for a formula whose value was never worked out. LibreOffice keeps a stored 0 unless it is told to recalculate.
UNCALCULATED = "#UNCALCULATED!"
RECALCULATE = (
    "Open the workbook, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it; or write "
    "values in place of the formulas."
)
#: Failures that are known only to lie before an age, or between two.
LEFT = _words("left, left censored, left-censored, left_censored")
INTERVAL = _words("interval, interval censored, interval-censored, interval_censored")
FAILED = _words("f, failed, failure, fail, fails, returned, broken, dead, exact, uncensored") | LEFT | INTERVAL
_STILL = _words(
    "running, in service, in-service, in use, in operation, working, operating, operational, alive, active, ok, "
    "on test, in test, good, functioning"
)
RUNNING = (
    _STILL
    | {f"still {word}" for word in _STILL}
    | _words(
        "s, c, run, censored, censor, suspended, suspension, susp, survived, survivor, surviving, right, "
        "right censored, right-censored, right_censored, unfailed, not failed, no failure, no failures, pass, passed, "
        "removed, withdrawn, end of test, no fail, did not fail, not yet failed, runout, run-out, run out, runouts, "
        "success, intact, test stopped, test ended, ongoing, not broken, unbroken, no break, did not break, "
        "end of study, test terminated"
    )
)
#: The statuses of a part that was replaced before it failed, and of a unit that left service unfailed.
PLANNED, RETIRED = _words("planned, preventive, pm"), _words("retired, scrapped, sold")
#: The status that closes a history.
END = "end"
#: The status that starts a window of watching, and that of a machine's row from an asset register.
START, REGISTERED = "start", "registered"
#: The words for running that cannot be a part's name, and so mark a running unit in a cause column.
RUNNING_CAUSES = RUNNING - {"s", "c", "run", "pass", "right"}
#: A cause that may be a way of saying that the unit did not fail.
PERHAPS_RUNNING = re.compile(
    r"\W+|nff|dnf|stopped|terminated|discontinued|retired|sold|in stock|"
    r".*\b(censor\w*|suspended|surviv\w*|still|unfailed|in service|run-?out|no (fault|defect)|preventive|"
    r"(no|not|non|never|without)[- ](yet )?(fail|break|broke|crack|fractur|ruptur|damage)\w*|"
    r"end of (the )?(test|study|trial|observation|follow)\w*|(removed|withdrawn) from|"
    r"(test|study|trial) (end|stop|terminat|complet|finish|halt|abort|discontinu)\w*)\b.*"
)
UNKNOWN = _words("?, unknown, unk, masked, undetermined")
TRUE, FALSE = _words("1, true, yes, y, t"), _words("0, false, no, n")

#: What may follow the label of a total or a statistic, as in "mean of all (h):".
OF_WHAT = r"( (of )?(all|units|hours|time|life|age|cycles|failures|failed|running|returns|shipped|tested|count|qty))?"
LABEL_END = rf"{OF_WHAT}( \(.*\))? ?[:=]?"
TOTAL = re.compile(rf"((\S+ ){{0,2}}totals?|sub[- ]?totals?\b.*|sum|summe|gesamt){LABEL_END}")

#: What a column of numbers may count, by its header without filler words.
TALLIES = {
    "failed": _words(
        "f, failed, failure, failures, fail, fails, failing, defects, defective, defectives, cracked, broken, dead, "
        "deaths, events, rejects, rejected, returned, returns, misfires, bad, ttf"
    ),
    "running": _words(
        "s, running, suspended, suspension, suspensions, susp, censored, censoring, censor, right censored, service, "
        "withdrawn, withdrawals, removed, removals, runouts, runout, unfailed, operating"
    ),
    "surviving": _words("survived, survivors, surviving, survival, working, ok, good, alive, remaining, not failed"),
    "passed": _words("passed, pass, passes, passing, success, successes, successful, succeeded, accepted"),
    "tested": _words("tested, tests, trials, inspected, examined, checked, shots, demands, attempts, fired, firings"),
    "at risk": _words("risk, entering, entered, starting, started, start, beginning, began, test"),
    "shipped": _words("shipped, shipments, shipment, ship, sold, sales, delivered, produced, built, volume, installed"),
    "units": _words(", size, sample, samples, sample size, lot size, population, ss"),
}
_COUNTERS = _words(
    "number, no, num, nr, n, #, count, counts, qty, quantity, units, total, parts, items, pcs, "
    "pieces, devices, duts, specimens"
)
_FILLERS = _COUNTERS | _words("of, unit, found, still, at, in, on, to, the, new, interval")
#: Headers of figures that are worked out from the counts.
DERIVED = re.compile(r"%|\b(cum\w*|percent\w*|pct|rate|fraction|proportion|share|reliability|probability)\b", re.I)
_AGE_WORDS = _words("time, times, age, ages, life, lives") | TIME_UNITS.keys() - {"s", "d", "h", "starts"}


def visible(text: str) -> str:
    """Text as it looks: in one Unicode form, with plain spaces, and without padding or characters of no width."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", "".join(one for one in text if unicodedata.category(one) != "Cf"))
        text = re.sub(r"\s", " ", text)
    return text.strip()


@lru_cache(maxsize=1024)
def normal(header: str) -> str:
    """A header without its unit, case, or choice of separators."""
    bare = re.sub(r"\([^()]*\)|\[[^][]*\]", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", visible(header[:200])))
    return " ".join(re.sub(r"[_.\-:,?*]", " ", bare).lower().split())


@lru_cache(maxsize=1024)
def role_of(header: str) -> str | None:
    """The role that a header names, with or without a unit such as ``time_hours``."""
    name = normal(header)
    stem, _, unit = name.rpartition(" ")
    for role, names in HEADERS.items():
        if name in names:
            return role
    stem = stem.removesuffix(" in").removesuffix(" /")
    return next((role for role in ("time", "time_end", "entry") if unit in TIME_UNITS and stem in HEADERS[role]), None)


def unit_of(header: str) -> str | None:
    """The unit of age that a header states. A leading "min" is a minimum, and the s of "unit's" is none."""
    words = re.findall(r"[a-z]+(?:'s)?", header.lower())
    units = [TIME_UNITS[word] for i, word in enumerate(words) if word in TIME_UNITS and (i or word != "min")]
    return units[-1] if units else None


@lru_cache(maxsize=1024)
def tally_of(header: str, ages: bool = False) -> str | None:
    """Which units a header counts, as a key of ``TALLIES``; with ``ages``, of which units it may give the ages."""
    words = normal(header).replace("#", "# ").split()
    if (
        not words
        or "%" in header
        or re.search(r"(?i)\b(cum|percent)", header)
        or words in (["no"], ["nr"], ["#"], ["unit"])
    ):
        return None
    if role_of(header) == "time" and not ages:
        return None
    stem = " ".join(word for word in words if word not in _FILLERS and not (ages and word in _AGE_WORDS))
    if stem == "test" and "on" not in words:  # "Test no" numbers the tests; "On test" counts units
        return None
    if not stem and not _COUNTERS.intersection(words):
        return None
    return next((kind for kind, stems in TALLIES.items() if stem in stems), None)


def speaks_of_age(header: str) -> bool:
    return (
        bool(_AGE_WORDS & set(normal(header).split()))
        or normal(header) == "ttf"
        or unit_of(header) not in (None, "seconds")
    )


@lru_cache(maxsize=4096)
def code(value: str) -> str:
    """A cell as a code to look up: plain lower-case letters, no full stop after a word, and ``1.0`` as ``1``."""
    plain = " ".join(unicodedata.normalize("NFKC", visible(value)).lower().split())
    return re.sub(r"(?<=\w)\.$", "", re.sub(r"^(-?\d+)[.,]0+$", r"\1", plain))
