"""Bundled records: the samples printed in the two Dirichlet papers, and the demo's. All are simulated."""

from pathlib import Path
from typing import NamedTuple

#: The demo's field records, and their block diagram.
CHILLERS = Path(__file__).with_name("chillers.csv")
CHILLERS_SYSTEM = "series(controller, seal, parallel(pump_a, pump_b))"


class PaperSample(NamedTuple):
    path: Path
    system: str
    source: str


_2009, _2013 = "Polpo and Pereira (2009)", "Polpo, Sinha and Pereira (2013)"
SAMPLES = {
    name: PaperSample(Path(__file__).with_name(f"{name}.csv"), system, source)
    for name, system, source in [
        ("series_parallel_2013", "series(parallel(1, 2), parallel(3, 4))", f"{_2013}, Table IV"),
        ("parallel_series_2013", "parallel(series(1, 2), series(3, 4))", f"{_2013}, Table V"),
        ("parallel_2009_example1", "parallel(1, 2, 3)", f"{_2009}, Table I"),
        ("parallel_2009_example2", "parallel(1, 2, 3)", f"{_2009}, Table II"),
    ]
}
