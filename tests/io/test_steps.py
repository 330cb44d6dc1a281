"""A table goes one way through ``io/tables``."""

import re
from pathlib import Path

from sysrel_jax.io import tables

STEPS = ["cells", "columns", "roles", "work_orders", "layouts", "records", "read"]


def test_no_step_imports_a_later_one():
    root = Path(tables.__file__).parent
    for path in root.rglob("*.py"):
        own = path.relative_to(root).parts[0].removesuffix(".py")
        later = STEPS[STEPS.index(own) + 1 :] if own in STEPS else STEPS
        imported = re.findall(r"sysrel_jax\.io\.tables(?:\.(\w+)| import (.*))", path.read_text(encoding="utf-8"))
        assert not set(re.findall(r"\w+", str(imported))) & set(later), path
