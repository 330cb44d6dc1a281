"""What a study's scenarios and their settings are called."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sysrel_jax.errors import InputError, quote, suggest

#: The settings that name what is estimated with, as opposed to what is simulated.
ESTIMATOR_KEYS = ("method", "estimator")
#: The settings whose values need no key beside them.
_SELF_EVIDENT = ("name", *ESTIMATOR_KEYS)


def short_key(key: str, keys: Collection[str]) -> str:
    """``units`` for ``test.0.units``, unless another of the keys would be called the same."""
    short = {one: re.sub(r"^test\.[0-9]+\.", "", one) for one in (*keys, key)}
    return short[key] if list(short.values()).count(short[key]) == 1 else key


def full_key(given: Any, keys: Collection[str], option: str) -> str:
    """The key that a user means by its full or its short form."""
    for key in keys:
        if given in (key, short_key(key, keys)):
            return key
    choices = suggest(str(given), [short_key(key, keys) for key in keys])
    raise InputError(f"{option} names {quote(given)}, which is no setting of this study's grid. {choices}")


def shown(value: Any) -> str:
    """A setting's value as text; a dash where a scenario leaves it unstated."""
    return "-" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def settings_text(settings: Mapping[str, Any], keys: Collection[str] = ()) -> str:
    """Such as ``wear-out, units = 20, weibull``. Keys are shortened as far as ``keys`` allow."""
    return ", ".join(
        shown(value) if key in _SELF_EVIDENT else f"{short_key(key, [*keys, *settings])} = {shown(value)}"
        for key, value in settings.items()
        if value is not None
    )


def scenario_title(settings: Mapping[str, Any], method: str) -> str:
    """A scenario's settings as text, or its method if it has none."""
    return settings_text(settings) or method


def telling_keys(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys that tell scenarios apart. Where they have names, a name stands for the settings that it fixes."""
    keys = list(dict.fromkeys(key for own in settings for key in own))

    def kinds(*some: str) -> int:
        return len({tuple(repr(own.get(key)) for key in some) for own in settings})

    varied = [key for key in keys if kinds(key) > 1]
    if "name" not in varied:
        return varied
    return ["name", *(key for key in varied if kinds("name", key) > kinds("name"))]
