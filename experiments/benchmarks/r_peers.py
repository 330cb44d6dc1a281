"""Peers in R."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from experiments.common import write_columns


def r_seconds(script: str, columns: dict[str, np.ndarray]) -> float | None:
    """The number that an R script prints, given these columns as a CSV file; None without R or its survival package."""
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(survival)"], check=False).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "peer.R")).write_text(script)
        return float(subprocess.check_output(["Rscript", source, write_columns(Path(folder, "sets.csv"), columns)]))
