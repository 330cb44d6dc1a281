"""The flags that say how to read a table."""

import re
from dataclasses import dataclass, field, fields
from typing import Any

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.evidence.history import REPAIRS


def _flag(metavar: str, help: str) -> Any:
    return field(default=None, metadata={"flag": (metavar, help)})


@dataclass(frozen=True)
class Reading:
    """How to read a table: the headers of its roles, and whatever settles an ambiguity."""

    layout: str | None = _flag("FORM", "units, counts, two-columns, pass-fail, readout, nevada or exposure.")
    time: str | None = _flag("COL", "The column of ages.")
    status: str | None = _flag("COL", "The column that says failed or running.")
    cause: str | None = _flag(
        "COL", "The column that names the part that ended the unit; or a,b,c for a column of 0 and 1 for each."
    )
    item: str | None = _flag("COL", "The column that says what was tested.")
    count: str | None = _flag("COL", "The column of numbers of like units.")
    time_end: str | None = _flag("COL", "The column that ends each failure's interval.")
    entry: str | None = _flag("COL", "The column of ages at which observation began.")
    start: str | None = _flag("COL", "The column of dates into service.")
    end: str | None = _flag("COL", "The column of dates of failure, or of a log's events; blank means running.")
    unit: str | None = _flag("COL", "The column of units' names, where a unit has several rows.")
    position: str | None = _flag("COL", "The column of a log that says which of some like units a row is about.")
    restored: str | None = _flag("COL", "The column of a log with the age or the date of each return to service.")
    fleet: str | None = _flag(
        "FILE", "An asset register, with the --unit and --start columns and a row for every machine."
    )
    skip: str | None = _flag("CODE,...", "The statuses of rows that are no event, such as inspections.")
    since: str | None = _flag("DATE", "The date on which a log began, if its machines are older.")
    profile: Any = _flag("FILE", "Steps of stress: the columns from, each stress, and profile if there are several.")
    duty: Any = _flag("FILE", "In place of --use, a duty cycle: the columns share and each stress.")
    reading: str | None = _flag("COL", "The column of readings of wear. It needs --unit and --threshold.")
    threshold: str | None = _flag("X", "The reading at which a unit has failed.")
    ignore: str | None = _flag("COL,...", "Columns to leave out, whatever they look like.")
    failed: str | None = _flag("CODE", "The status code, or codes, of a failure.")
    as_of: str | None = _flag("DATE", "The cut-off, at which every age stops.")
    date_format: str | None = _flag("F", "The dates' format, such as %d/%m/%Y.")
    sheet: str | None = _flag("NAME", "The workbook's sheet.")
    decimal: str | None = _flag(".|,", "The decimal mark, where the numbers do not settle it.")
    #: Its flag is declared by the question ``Repairs``.
    repair: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {quote(self.decimal)}. Give . or ,")
        if self.repair not in (None, *REPAIRS):
            raise InputError(f"--repair is {quote(self.repair)}. {suggest(str(self.repair), REPAIRS)}")
        for name in ("position", "restored", "since"):
            if getattr(self, name) is not None and None in (self.unit, self.repair):
                raise InputError(f"--{name} is for a log of repaired machines. Give --unit COL and --repair too.")
        if self.profile is not None and self.repair is not None:
            raise InputError("--profile cannot be combined with --repair. Give each unit's first failure only.")
        if self.reading is not None or self.threshold is not None:
            self._check_wear()
        if self.date_format is not None and "%" not in self.date_format:
            raise InputError(
                f"--date-format is {quote(self.date_format)}. Write it with percent codes, such as %d/%m/%Y."
            )

    def _check_wear(self) -> None:
        if None in (self.reading, self.threshold, self.unit):
            raise InputError("Readings of wear need --reading COL, --threshold X and --unit COL. Give all three.")
        if not re.fullmatch(r"[-+]?(\d{1,30}\.?\d*|\.\d+)([eE][-+]?\d\d?)?", str(self.threshold)):
            raise InputError(f"--threshold is {quote(self.threshold)}. Give one number, such as -0.5.")
        for name in ("profile", "repair", "layout", "fleet"):
            if getattr(self, name) is not None:
                raise InputError(f"--reading cannot be combined with --{name}. Leave that out.")

    @property
    def named(self) -> dict[str, str]:
        """The headers that the user gave, by role."""
        return {role: header for role in _ROLES if (header := getattr(self, role)) is not None}

    @property
    def headers_of_cause(self) -> list[str]:
        """The headers in ``cause``, if it is taken as a list of one for each cause."""
        return [header for header in (self.cause or "").split(",") if header.strip()]


READING_OPTIONS = tuple(one.name for one in fields(Reading))
#: Each flag's placeholder and help.
READING_FLAGS = {one.name: one.metadata["flag"] for one in fields(Reading) if one.metadata}
_ROLES = [name for name, (metavar, _) in READING_FLAGS.items() if metavar == "COL"]
