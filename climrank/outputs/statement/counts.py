"""How many places each test finds rising, falling, or neither."""

from dataclasses import dataclass

import numpy as np

from climrank.core.schema import TestName
from climrank.result.model import Result
from climrank.result.parts import Outcome


@dataclass(frozen=True)
class Counts:
    rising: int
    falling: int
    not_rejected: int
    not_tested: int
    area_share: float | None
    """The share of the tested area that is rejected; None for stations."""
    level: float
    abrupt: int = 0

    @classmethod
    def of(cls, result: Result, test: TestName) -> "Counts":
        kinds, places, area_share = result.outcomes(test), result.places, None
        is_rejected = np.isin(kinds, [Outcome.RISING, Outcome.FALLING])
        is_tested = is_rejected | np.isin(kinds, [Outcome.NOT_REJECTED, Outcome.ABRUPT])
        if is_tested.any() and places.has_map and places.geometry.kind != "points":
            area_share = float(places.areas[is_rejected].sum() / places.areas[is_tested].sum())
        count = {outcome: int(np.count_nonzero(kinds == outcome)) for outcome in Outcome}
        return cls(
            rising=count[Outcome.RISING],
            falling=count[Outcome.FALLING],
            not_rejected=count[Outcome.NOT_REJECTED],
            not_tested=count[Outcome.NOT_TESTED],
            area_share=area_share,
            level=result.level(test),
            abrupt=count[Outcome.ABRUPT],
        )

    @property
    def rejected(self) -> int:
        return self.rising + self.falling

    @property
    def changed(self) -> int:
        return self.rejected + self.abrupt

    @property
    def tested(self) -> int:
        return self.changed + self.not_rejected
