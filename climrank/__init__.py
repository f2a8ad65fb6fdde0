"""Rank ANOCOVA trend tests for gridded climate data. These names are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from climrank.errors import ClimrankWarning, InputError
from climrank.version import __version__

if TYPE_CHECKING:
    from climrank.analysis.trend import trend_test
    from climrank.inputs.field import open_field
    from climrank.inputs.index import read_index
    from climrank.inputs.pressure import soi_from_pressure
    from climrank.stats.anocova import RankTestResult, rank_anocova, rank_anova

# Imported on first use, so that `climrank --help` does not wait for xarray or numba.
_HOMES = {
    "analysis.trend": ("trend_test",),
    "inputs.field": ("open_field",),
    "inputs.index": ("read_index",),
    "inputs.pressure": ("soi_from_pressure",),
    "stats.anocova": ("RankTestResult", "rank_anocova", "rank_anova"),
}

__all__ = [
    "ClimrankWarning",
    "InputError",
    "RankTestResult",
    "__version__",
    "open_field",
    "rank_anocova",
    "rank_anova",
    "read_index",
    "soi_from_pressure",
    "trend_test",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"climrank.{module}"), name)
    raise AttributeError(f"module 'climrank' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
