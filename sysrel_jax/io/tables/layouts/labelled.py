"""Rows gathered under a label that they repeat, such as a machine's name or a lot's."""

import math

import numpy as np


class Labelled:
    """Some rows in order of label and age. ``event`` marks failures and planned replacements.

    ``within`` says which neighbours share a label, and ``steps`` are the changes of age between those.
    """

    def __init__(self, key: np.ndarray, rows: np.ndarray, age: np.ndarray, event: np.ndarray) -> None:
        self.rows = rows[np.lexsort((~event[rows], age[rows], key[rows]))]
        self.age, self.event = age[self.rows], event[self.rows]
        self.within = np.diff(key[self.rows]) == 0
        self.label = np.cumsum(np.append(False, ~self.within))
        self.sizes = np.bincount(self.label)
        self.last = np.cumsum(self.sizes) - 1
        self.running = np.bincount(self.label, ~self.event)
        self.steps = self.changes(age)

    def changes(self, values: np.ndarray) -> np.ndarray:
        """The changes in a column from each of a label's rows to its next."""
        with np.errstate(invalid="ignore"):
            return np.diff(values[self.rows])[self.within]

    @property
    def log_orders(self) -> float:
        """The logarithm of the number of orders in which each label's rows could have come."""
        return sum(math.lgamma(size + 1) for size in self.sizes)
