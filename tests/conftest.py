import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """The folder of real sample files."""
    folder = os.environ.get("CLIMRANK_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("CLIMRANK_TEST_DATA does not name a folder of real sample files")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def _private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("CLIMRANK_CACHE", str(tmp_path_factory.mktemp("cache")))
