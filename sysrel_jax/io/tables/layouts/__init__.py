"""The forms that a table of records may have. A layout is one module here and one line in ``LAYOUTS``."""

from sysrel_jax.errors import InputError, listing, quote, suggest
from sysrel_jax.io.tables.layouts import counts, exposure, lookalikes, nevada, pass_fail, readout, two_columns, units
from sysrel_jax.io.tables.layouts.base import Layout, Match
from sysrel_jax.io.tables.roles import Roles

LAYOUTS: dict[str, Layout] = {
    "units": units,
    "counts": counts,
    "two-columns": two_columns,
    "pass-fail": pass_fail,
    "readout": readout,
    "nevada": nevada,
    "exposure": exposure,
}


def choose(roles: Roles) -> Layout:
    """The layout that the user named, or the only one that suits the table. By default a row is a unit."""
    reading = roles.reading
    named = None if reading.layout is None else reading.layout.strip().lower().replace("_", "-")
    if named is not None and named not in LAYOUTS:
        raise InputError(f"--layout is {quote(reading.layout)}. {suggest(named, LAYOUTS)}")
    if named not in ("nevada", "two-columns", "units", "exposure"):
        lookalikes.refuse_running_total(roles, named)
    if named in (None, "counts"):
        lookalikes.refuse_life_table(roles)
    if named is not None:
        return LAYOUTS[named]
    if reading.status or reading.failed or reading.start or reading.end or reading.time_end or reading.unit:
        return units
    matches = {name: match for name, layout in LAYOUTS.items() if (match := layout.match(roles)) is not Match.NO}
    if not matches or matches.get("units") is Match.CLEAR:
        return units
    if list(matches.values()) == [Match.CLEAR]:
        (name,) = matches
        roles.notes.append(f"The table was read as --layout {name}: a row holds {LAYOUTS[name].ROW}.")
        return LAYOUTS[name]
    if list(matches) == ["units"]:
        return units
    names = list(matches) if len(matches) > 1 else [*matches, "units"]
    choices = "; ".join(f"--layout {name} if a row holds {LAYOUTS[name].ROW}" for name in names)
    raise roles.error(f"a table headed {listing(roles.columns)} can be read in more than one way. Give {choices}.")
