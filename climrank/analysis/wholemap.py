"""The steps that need every series' result at once."""

import numpy as np

from climrank.analysis.plan import Plan
from climrank.core.arrays import Floats
from climrank.stats.fdr import benjamini_hochberg


class WholeMap:
    """Maps the kernel's results (..., columns) to the result's variables (..., names)."""

    def __init__(self, plan: Plan) -> None:
        self._columns, self._losses = plan.columns, plan.losses
        self._robust = plan.options.robust
        self.names = [*plan.kernel.fields, *["fdr_p_value"] * self._robust]

    def __call__(self, packed: Floats) -> Floats:
        rows = packed.reshape(-1, packed.shape[-1])
        found = {name: rows[:, at.start] for name, at in self._columns.items()}
        if self._losses is not None:
            notes = rows[:, self._columns["losses"]]
            self._losses.say(notes, int(np.sum((found["n_valid"] > 0) | notes.any(axis=1))))
        if self._robust:
            found["fdr_p_value"] = benjamini_hochberg(found["robust_p_value"])
        return np.stack([found[name] for name in self.names], -1).reshape(*packed.shape[:-1], -1)
