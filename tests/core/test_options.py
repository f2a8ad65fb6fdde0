import inspect
from dataclasses import fields

import pytest

import climrank
from climrank.core.options import SPECS, FieldOptions, TrendOptions, flag
from tests import samples


@pytest.mark.parametrize(
    ("function", "declared"),
    [(climrank.trend_test, TrendOptions), (climrank.open_field, FieldOptions)],
)
def test_signatures_agree_with_the_declarations(function, declared):
    parameters = inspect.signature(function).parameters
    for field in fields(declared):
        default = parameters[{"seed": "rng"}.get(field.name, field.name)].default
        assert (default or None) == (field.default or None), field.name


def test_help_has_every_flag_and_starts_with_three(capsys):
    assert samples.climrank("run", "--help") == 0
    out = capsys.readouterr().out
    everyday = out.partition("Everyday:\n")[2].partition("\n\n")[0]
    flags = [line.split()[0] for line in everyday.splitlines() if line.startswith("  --")]
    assert flags == ["--input", "--covariate,", "--scenario"]
    assert out.index("Everyday:") < out.index("--season")
    assert all(flag(name) in out for name, spec in SPECS.items() if spec.group)
