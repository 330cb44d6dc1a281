"""The words by which columns and their values are recognised. All are lower case."""

import re
import unicodedata


def _words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


TIME_UNITS = _words(
    "hours, hour, hrs, hr, h, minutes, mins, min, seconds, secs, sec, s, days, day, weeks, months, years, cycles, "
    "kilocycles, miles, mileage, km, kilometres, kilometers, revolutions, operations, starts, landings"
)
#: Status headers under which tools disagree about 0 and 1.
CENSOR_HEADERS = _words(
    "censor, censored, censoring, cens, is censored, censoring indicator, censor flag, right censored, "
    "suspended, suspension, running, survived"
)
HEADERS = {
    "time": (TIME_UNITS - {"s", "h", "min", "day"})
    | _words(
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
        r"n|number|num|weights?|wt|failures|cases|.*\b(counts?|qty|quantity|freq\w*|units|(number|num|no|#) of)\b.*"
    ),
    "cause": re.compile(r"component|part|reason|fault|.*\b(modes?|causes?)\b.*"),
    "status": re.compile(
        r"delta|flag|indicator|dead|.*\b(status|censor\w*|fail\w*|suspen\w*|event|outcome|result)\b.*"
    ),
    "time_end": re.compile(r"right|to|.*\b(end|upper|stop)\b.*"),
    "entry": re.compile(r"left|from|.*\b(start\w*|enter\w*|entry|begin|lower|trunc\w*)\b.*"),
}
IDENTIFIERS = re.compile(r"|index|idx|row|rowid|#|no|nr|sn|s/n|unit|specimen|sample|unnamed.*|.*\b(id|serial|no)\b.*")

BLANKS = _words(", na, null, n/a, #n/a, nan, none, -, --")
FAILED = _words("f, failed, failure, fail, fails, returned, broken, dead")
RUNNING = _words(
    "s, c, running, run, censored, censor, suspended, suspension, susp, survived, survivor, right censored, "
    "right-censored, in service, working, ok, unfailed, not failed, no failure, alive, still running, pass, passed, "
    "operating, still working, still operating, active, removed, withdrawn, end of test, no fail"
)
#: Those that cannot be a part's name, and so mark a running unit in a cause column.
RUNNING_CAUSES = RUNNING - {"s", "c", "run", "pass"}
UNKNOWN = _words("?, unknown, unk, masked, undetermined")
TRUE, FALSE = _words("1, true, yes, y, t"), _words("0, false, no, n")


def normal(header: str) -> str:
    """A header without its unit, case, or choice of separators."""
    bare = re.sub(r"\([^()]*\)|\[[^][]*\]", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]))
    return " ".join(re.sub(r"[_.\-:,*﻿]", " ", bare).lower().split())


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
    """The time unit that a header states, by its first letter."""
    words = [word for word in re.findall(r"[a-z]+", header.lower()) if word in TIME_UNITS]
    return words[-1][0] if words else None


def code(value: str) -> str:
    """A cell as a code to look up: plain lower-case letters, no full stop after a word, and ``1.0`` as ``1``."""
    plain = " ".join(unicodedata.normalize("NFKC", value).lower().split())
    return re.sub(r"(?<=\w)\.$", "", re.sub(r"^(-?\d+)[.,]0+$", r"\1", plain))
