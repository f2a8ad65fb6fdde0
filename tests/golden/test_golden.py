"""No variable and no word changes unnoticed. Whether they are right is for the other tests."""

import json

import numpy as np
import pytest

from tests.golden.cases import CASES, HERE, outputs


@pytest.mark.parametrize("case", CASES)
def test_outputs_are_as_stored(here, case):
    variables, text = outputs(case)
    assert text == (HERE / f"{case}.txt").read_text("utf-8")
    if (path := HERE / f"{case}.json").exists():
        stored = json.loads(path.read_text())
        assert variables.keys() == stored.keys()
        for name, variable in variables.items():
            found, wanted = variable.pop("values"), stored[name].pop("values")
            assert variable == stored[name], name
            np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-12, err_msg=name)
