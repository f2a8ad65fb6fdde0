"""What editors are told of the keywords is true, and a slip of the finger is named."""

import inspect
from dataclasses import fields

import numpy as np
import pytest

import climrank
from climrank.core.keywords import RunKeywords, TrendKeywords
from climrank.core.options import SPECS
from climrank.outputs.figures.look import Look, LookKeywords
from tests import samples

RAIN, INDEX = samples.rain(12, [0], [0], "MS", "standard"), samples.index()
PLOTS = [name for name in climrank.__all__ if name.startswith("plot_")]


def test_the_types_list_every_option():
    names = {*SPECS, *(spec.alias for spec in SPECS.values() if spec.alias), "covariates", "rng"}
    assert {*RunKeywords.__annotations__, "input", "covariate"} == names
    own = inspect.signature(climrank.trend_test).parameters.keys()
    assert TrendKeywords.__annotations__.keys() == own - {"field", "covariates", "covariate", "soi"}
    internal = {"has_words", "is_for_file"}
    assert LookKeywords.__annotations__.keys() == {field.name for field in fields(Look)} - internal


@pytest.mark.parametrize(
    ("name", "typo", "meant"),
    [
        *((plot, "titel", "title") for plot in PLOTS),
        ("plot_finding", "percnt", "percent"),
        ("plot_gridpoint", "sesaon", "season"),
        ("trend_test", "min_year", "min_years"),
        ("open_field", "regoin", "region"),
    ],
)
def test_a_typo_is_named(name, typo, meant):
    with pytest.raises(climrank.InputError, match=f"{name}: .*Did you mean '{meant}'") as caught:
        getattr(climrank, name)(RAIN, **{typo: 1})
    assert isinstance(caught.value, TypeError)


def test_a_typo_in_a_run_is_named():
    with pytest.raises(climrank.InputError, match="Did you mean 'season'"):
        climrank.run(input=RAIN, sesaon="DJF")


@pytest.mark.parametrize("seed", ["seed", "rng"])
@pytest.mark.parametrize("index", ["covariate", "covariates", "soi"])
def test_run_and_trend_test_take_each_others_spellings(here, index, seed):
    options = {"method": "permutation", "n_resamples": 99}
    wanted = climrank.trend_test(RAIN, INDEX, rng=7, **options).p_value
    assert wanted != climrank.trend_test(RAIN, INDEX, **options).p_value
    options |= {index: INDEX, seed: 7}
    assert climrank.trend_test(RAIN, **options).p_value == wanted
    assert climrank.run(input=RAIN, name="a", no_maps=True, **options)["a"].p_value == wanted


@pytest.mark.parametrize(
    "twice", [{"covariates": INDEX, "soi": INDEX}, {"seed": 1, "rng": np.random.default_rng(2)}]
)
def test_two_spellings_at_once(twice):
    for call in (climrank.trend_test, lambda field, **more: climrank.run(input=field, **more)):
        with pytest.raises(climrank.InputError, match="is another name for"):
            call(RAIN, **twice)
