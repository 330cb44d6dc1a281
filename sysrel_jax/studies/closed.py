"""Study folders that have today's layout, but whose results came from methods that have been corrected since.

Like any earlier folder, one is read as it is and never added to.
"""

from pathlib import Path

from sysrel_jax.errors import InputError
from sysrel_jax.io.files import PathLike
from sysrel_jax.methods.baselines import BASELINES
from sysrel_jax.methods.capabilities import METHODS
from sysrel_jax.methods.corrections import FORMAT
from sysrel_jax.studies.batches import Chunk
from sysrel_jax.studies.folder import Folder
from sysrel_jax.studies.manifest import stored_format
from sysrel_jax.studies.results import Scored
from sysrel_jax.studies.spans import spans_of

#: The first format whose folders have today's layout.
PRESENT_LAYOUT = 3


class ClosedFolder(Folder):
    """A folder of an earlier format, to which nothing is written."""

    def save(self, place: int, span: range, chunk: Chunk) -> None:
        raise InputError(f"{self.path} lost a file while it was being read. Run the study again.")

    def holds(self, replicates: list[int], with_values: bool) -> bool:
        """Whether every replicate of each scenario is stored, undamaged, and if need be with its own values."""
        for place, (count, stored) in enumerate(zip(replicates, self.spans(), strict=True)):
            chunks = (self.load(place, span) for span in spans_of(count, set(stored)))
            if not all(chunk and (chunk.values or not with_values) for chunk in chunks):
                return False
        return True


def fresh_folder(folder: PathLike) -> Path:
    """Where an earlier study is run afresh."""
    return Path(folder, f"format{FORMAT}")


def latest_earlier_folder(folder: PathLike) -> PathLike:
    """The folder itself; or, if an earlier release ran its study afresh inside it, the last folder begun for that."""
    for later in range(FORMAT - 1, stored_format(folder), -1):
        if (inner := Path(folder, f"format{later}")).is_dir():
            return latest_earlier_folder(inner)
    return folder


def corrections_since(made_in: int, scored: list[Scored]) -> list[str]:
    """A warning if some scenario of a closed folder would give other results today."""

    def is_touched(one: Scored) -> bool:
        spec, structure = one.scenario.spec, one.scenario.structure
        is_parametric = one.method not in METHODS and one.method not in BASELINES
        has_other_prior = is_parametric and (len(structure.units) > 1 or bool(spec.stress) or spec.limited)
        return has_other_prior or (spec.require is not None and spec.method in ("auto", "dirichlet"))

    if made_in == FORMAT or not any(map(is_touched, scored)):
        return []
    return [
        f"These results have format {made_in}. The default verdict and some default priors have been corrected since, "
        "so they may be too hopeful. Run the study again in a new folder."
    ]
