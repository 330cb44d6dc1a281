"""Whether each unit failed, by a status column."""

import re

import numpy as np

from sysrel_jax.errors import InputError, listing, quote
from sysrel_jax.io.tables import vocabulary
from sysrel_jax.io.tables.column import Column
from sysrel_jax.io.tables.roles import Roles
from sysrel_jax.io.tables.vocabulary import code

_GOOD = (
    r"(?:cens|susp|run|surv|ok\b|work|alive|pass|good|activ|operat|function|health|intact|success|remov|withdr|"
    r"(?:still |in )+(?:service|use)|service|unfail|not? ?fail|non ?fail)\w*"
)
_BAD = r"(?:fail|dead|death|event|broken|return|defect)\w*"
_YES, _NO = r"(?:1|yes|y|true)", r"(?:0|no|n|false)"
#: What a key may say of a code, which includes words too short to be looked for elsewhere.
_KEY_GOOD, _KEY_BAD = rf"(?:{_GOOD}|(?:s|c|up|right)\b)", rf"(?:{_BAD}|(?:f|down|bad|nok|ng|cracked|died|rejected)\b)"
_KEY = re.compile(r"=|\b(key|legend|codes?|status|means|denotes|indicates)\b")
#: Words beside 0 and 1 in a header that say nothing of which is which.
_NEUTRAL = {"yes", "no", "y", "n", "true", "false", "or", "and", "if", "binary", "flag", "code", "coded", "boolean"}
#: A header that speaks of running units, under which "yes" may mean either.
RUNNING_HEADER = re.compile(rf"\b{_GOOD}")
#: Codes that other programs use for left- and interval-censored failures.
_INEXACT = {"l", "i", "lc", "ic", "il"}
_UNFAILED = vocabulary.RUNNING | vocabulary.PLANNED | vocabulary.RETIRED | {vocabulary.END}
#: What a row may say, in the order in which rows of one age are taken to have happened.
#: A ``SIGHTED`` row of a log shows only that its unit was in service then.
FAILED, PLANNED, SIGHTED, RUNNING, ENDED, RETIRED = range(6)


def read_status(roles: Roles, column: Column) -> np.ndarray:
    """What each row's status says, from ``FAILED`` to ``RETIRED``."""
    failed_code, in_history = roles.reading.failed, "unit" in roles.found
    words, index = column.words
    codes = [code(word) for word in words]
    column.refuse(column.among(vocabulary.BLANKS), "but every row needs one. Write failed or running.")
    present = {codes[i] for i in np.flatnonzero(np.bincount(index))}
    sightings = {vocabulary.START, vocabulary.REGISTERED} if in_history else set()
    present -= sightings
    if failed_code is not None:
        failed = _declared(column, failed_code, present)
    else:
        failed, running = set(vocabulary.FAILED | vocabulary.TRUE), _UNFAILED | vocabulary.FALSE
        if not (in_history or present & vocabulary.FAILED):  # with no word for a failure, end may be the end of a life
            running -= {vocabulary.END}
        if "t" in present:  # T/F, in which F is no failure
            failed, running = failed - {"f"}, running | {"f"}
        if _may_be_inverted(column.header) or _key_inverts(roles.sheet.remarks):
            column.refuse(
                column.among(vocabulary.TRUE | vocabulary.FALSE),
                "which may mean failed or running under this header or its key. "
                "Give the code of a failure with --failed CODE.",
            )
        counts = ""
        if in_history and column.holds_numbers:
            counts = " If they are numbers of failures, name it with --count instead."
        elif in_history:
            counts = " If such a row is no event, as an inspection is none, drop it with --skip CODE."
        elif column.tally:
            counts = " If they are numbers of units, give --layout counts."
        column.refuse(
            column.among(present - failed - running),
            "which does not clearly mean failed or running. Say which code is a failure at that very age with "
            "--failed CODE, and write Left or Interval for one found later. If the codes are causes, name the "
            f"column with --cause.{counts}",
        )
    kinds = dict.fromkeys(vocabulary.PLANNED, PLANNED) | dict.fromkeys(vocabulary.RETIRED, RETIRED)
    kinds |= dict.fromkeys(sightings, SIGHTED) | {vocabulary.END: ENDED} | dict.fromkeys(failed, FAILED)
    return np.array([kinds.get(found, RUNNING) for found in codes], np.int8)[index]


def _may_be_inverted(header: str) -> bool:
    """Whether 1 or yes may mean running: the header speaks of running units or has a key, and does not settle it."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header[:200]).lower()
    if _says(text, _YES, _KEY_GOOD) or _says(text, _NO, _KEY_BAD):
        return True
    if _says(text, _YES, _KEY_BAD) or _says(text, _NO, _KEY_GOOD):
        return False
    keys = [key for key in re.findall(r"[(\[]([^][()]*)", text) if re.search(r"\b0\b.*\b1\b|\b1\b.*\b0\b", key)]
    unknown_key = any(set(re.findall(r"[^\W\d]+", key)) - _NEUTRAL for key in keys)
    return bool(RUNNING_HEADER.search(text)) or "=" in text or unknown_key


def _key_inverts(remarks: tuple[str, ...]) -> bool:
    """Whether titles or footers say that 1 is running or 0 failed. "Line 1 operations" alone is no such key."""
    lines = [" ".join(line[:500].lower().split()) for line in remarks]
    running = [line for line in lines if _says(line, _YES, _KEY_GOOD)]
    failed = [line for line in lines if _says(line, _NO, _KEY_BAD)]
    return bool(running and failed) or any(_KEY.search(line) for line in [*running, *failed])


def _says(text: str, value: str, meaning: str) -> bool:
    """Whether there is a key such as "1 = failed" or "failed: 1"."""
    link = r"(\s*(?:[=:-]|[-=]>)\s*|(?<=\d) (if |for |is |means |denotes |indicates )?)"
    value_first = rf"\b{value}{link}{meaning}(?!\w|\s*[=:]\s*[01]\b(?!\s*[=:]))"
    return bool(re.search(rf"{value_first}|\b{meaning}\s*[=:]\s*{value}\b(?!\s*=)", text))


def _declared(column: Column, failed_code: str, present: set[str]) -> set[str]:
    """The codes of failures as the user gave them, if that can hide no failure and make none exact."""
    chosen = {code(part) for part in failed_code.split(",")}
    for digit, word in (("1", "true"), ("0", "false")):
        chosen |= {digit, word} if chosen & {digit, word} else set()
    if not chosen & present and (len(present) > 1 or not present <= _UNFAILED | vocabulary.FALSE | vocabulary.TRUE):
        held = listing(sorted(present))
        raise InputError(f"--failed is {quote(failed_code)}, but {column} holds {held}. Give one of those.")
    if inexact := chosen & present & _INEXACT:
        raise InputError(
            f"--failed takes {quote(min(inexact))} in {column} for a failure at that very age, but it "
            "may mean left- or interval-censored. Write Failed, Left, Interval or Right in the column."
        )
    chosen |= vocabulary.LEFT | vocabulary.INTERVAL
    rest = present - chosen
    if (len(rest) > 1 and rest - _UNFAILED) or rest & (vocabulary.FAILED - {"f"} | _INEXACT):
        raise InputError(
            f"Besides {quote(failed_code)}, {column} holds {listing(sorted(rest))}, which may not all "
            "mean running. List every code of an exact failure, as in --failed 1,2, and write Left or Interval for one "
            "found later. If they are causes, use --cause."
        )
    return chosen
