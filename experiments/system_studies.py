"""Studies of systems with bands, for speed and for accuracy: 100 records, 30% of them censored, and 20 times."""

from typing import Any

import numpy as np

SERIES, TWO_OF_THREE = "series(a, b, c)", "k_of_n(2, a, b, c)"
BRIDGE = "parallel(series(a, d), series(b, e), series(a, c, e), series(b, c, d))"
#: The shape and the scale of each part. A lognormal's sigma is the inverse of that shape.
LIVES = {"a": (1.5, 2.0), "b": (2.5, 2.2), "c": (1.0, 2.6), "d": (2.0, 1.8), "e": (1.2, 2.4)}
RECORDS = {"units": 100, "censored": 0.3}


def _study(system: str, parts: str, *tests: dict[str, Any], family: str = "weibull") -> dict[str, Any]:
    def life(shape: float, scale: float) -> str:
        return (
            f"weibull({shape=}, {scale=})" if family == "weibull" else f"lognormal(median={scale}, sigma={1 / shape})"
        )

    truth = {part: life(*LIVES[part]) for part in parts}
    return {"system": system, "method": family, "at": np.linspace(0.1, 2, 20).tolist(), "truth": truth, "test": tests}


#: The four systems by which speed is judged,
MAIN = {
    "three modes in series": _study(SERIES, "abc", RECORDS),
    "the same with masked causes": _study(SERIES, "abc", RECORDS | {"masking": 0.3}),
    "two out of three": _study(TWO_OF_THREE, "abc", RECORDS),
    "a bridge": _study(BRIDGE, "abcde", RECORDS),
}
#: ... and others that take the same paths.
OTHERS = {
    "lognormal modes with masked causes": _study(SERIES, "abc", RECORDS | {"masking": 0.3}, family="lognormal"),
    "a pair of like units and a third part": _study("series(c, parallel(a*2))", "ac", RECORDS | {"masking": 0.3}),
    "inspected modes": _study(SERIES, "abc", {"units": 100, "inspect": [0.3, 0.6, 0.9, 1.2]}),
    "two out of three with part tests": _study(
        TWO_OF_THREE, "abc", RECORDS, *({"item": part, "units": 15} for part in "abc")
    ),
}
