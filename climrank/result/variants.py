"""What a result's analysis gives when it is varied. None of it is stored."""

from dataclasses import dataclass

from climrank.core.arrays import Floats, Ints
from climrank.result.measures import Size


@dataclass(frozen=True)
class Variant:
    name: str
    trend: Size
    """Of the regional mean, in the units that people are shown."""
    first_year: float
    last_year: float
    n_rising: int
    n_falling: int
    """Under the false discovery rate. An abrupt change counts by the sign of its trend."""
    n_tested: int


@dataclass(frozen=True, eq=False)
class Windows:
    first_years: Ints
    last_years: Ints
    slopes: Floats
    """Shape (first, last): the regional trend, in the units that people are shown."""
    least_years: int
