"""The IOOS compliance checker, as the tests call it."""

import json
from copy import copy
from functools import cache
from unittest import mock

_SEARCHES = (
    "get_auxiliary_coordinate_variables",
    "get_axis_variables",
    "get_time_variables",
    "get_climatology_variable",
)
"""It repeats these over all the variables, for each of them, though the file cannot change."""


def _remembered(search):
    once = cache(search)
    return lambda dataset: copy(once(dataset))


def cf_complaints(path, priorities="all"):
    from compliance_checker.cf import util
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".json")
    faster = {name: _remembered(getattr(util, name)) for name in _SEARCHES if hasattr(util, name)}
    with mock.patch.dict(vars(util), faster):
        _, has_crashed = ComplianceChecker.run_checker(
            str(path), ["cf:1.9"], 0, "strict", output_filename=str(report), output_format="json"
        )
    checks = json.loads(report.read_text())["cf:1.9"][f"{priorities}_priorities"]
    assert checks
    assert not has_crashed or priorities != "all"
    return [message for check in checks for message in check["msgs"]]
