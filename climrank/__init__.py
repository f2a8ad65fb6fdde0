"""Rank ANOCOVA trend tests for gridded climate data. These names are the whole public API."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from climrank.core import errors
from climrank.core.errors import ClimrankWarning, InputError
from climrank.core.version import __version__

if TYPE_CHECKING:
    from climrank.analysis.array_tests import mann_kendall, pettitt, rank_anocova, rank_anova
    from climrank.analysis.period_series import aggregate
    from climrank.analysis.trend import trend_test
    from climrank.inputs.field import area_means, open_field
    from climrank.inputs.index import read_index
    from climrank.inputs.pressure import soi_from_pressure
    from climrank.result.store import open_result
    from climrank.results.analyse import analyse
    from climrank.results.analysis import Analysis
    from climrank.results.compare import compare
    from climrank.results.figures import (
        plot_breaks,
        plot_change,
        plot_effect,
        plot_emergence,
        plot_finding,
        plot_overview,
    )
    from climrank.results.gridpoint import plot_gridpoint
    from climrank.results.maps import (
        plot_agreement,
        plot_gain,
        plot_rejections,
        plot_scenarios,
        plot_slope,
    )
    from climrank.results.sensitivity import sensitivity
    from climrank.results.table import describe, table
    from climrank.stats.ranks.anocova import RankTestResult
    from climrank.stats.ranks.theory import (
        anocova_efficiency,
        asymptotic_power,
        detectable_slope,
        latent_efficiency,
        required_sample_size,
        score_gamma,
    )
    from climrank.study.api import run

# Tracebacks and warning filters of release 0.1 name the error and the warning by this module.
sys.modules[f"{__name__}.errors"] = errors

# Imported on first use, so that `climrank --help` does not wait for xarray or numba.
_HOMES = {
    "analysis.period_series": ("aggregate",),
    "analysis.array_tests": ("mann_kendall", "pettitt", "rank_anocova", "rank_anova"),
    "analysis.trend": ("trend_test",),
    "inputs.field": ("area_means", "open_field"),
    "inputs.index": ("read_index",),
    "inputs.pressure": ("soi_from_pressure",),
    "result.store": ("open_result",),
    "study.api": ("run",),
    "results.maps": (
        "plot_agreement",
        "plot_gain",
        "plot_rejections",
        "plot_scenarios",
        "plot_slope",
    ),
    "results.analyse": ("analyse",),
    "results.analysis": ("Analysis",),
    "results.compare": ("compare",),
    "results.sensitivity": ("sensitivity",),
    "results.table": ("describe", "table"),
    "results.figures": (
        "plot_breaks",
        "plot_change",
        "plot_effect",
        "plot_emergence",
        "plot_finding",
        "plot_overview",
    ),
    "results.gridpoint": ("plot_gridpoint",),
    "stats.ranks.anocova": ("RankTestResult",),
    "stats.ranks.theory": (
        "anocova_efficiency",
        "asymptotic_power",
        "detectable_slope",
        "latent_efficiency",
        "required_sample_size",
        "score_gamma",
    ),
}

__all__ = [
    "Analysis",
    "ClimrankWarning",
    "InputError",
    "RankTestResult",
    "__version__",
    "aggregate",
    "analyse",
    "anocova_efficiency",
    "area_means",
    "asymptotic_power",
    "compare",
    "describe",
    "detectable_slope",
    "latent_efficiency",
    "mann_kendall",
    "open_field",
    "open_result",
    "pettitt",
    "plot_agreement",
    "plot_breaks",
    "plot_change",
    "plot_effect",
    "plot_emergence",
    "plot_finding",
    "plot_gain",
    "plot_gridpoint",
    "plot_overview",
    "plot_rejections",
    "plot_scenarios",
    "plot_slope",
    "rank_anocova",
    "rank_anova",
    "read_index",
    "required_sample_size",
    "run",
    "score_gamma",
    "sensitivity",
    "soi_from_pressure",
    "table",
    "trend_test",
]


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"climrank.{module}"), name)
    raise AttributeError(f"module 'climrank' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
