import shutil

import pytest
from hypothesis import HealthCheck, settings

import reportgen
from tests.support import DATA, RECIPES

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shipped():
    """The results of a shipped recipe, computed once."""
    cache = {}

    def results(name):
        if name not in cache:
            cache[name] = reportgen.run(RECIPES / f"{name}.yaml")
        return cache[name]

    return results


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder that holds griliches.csv."""
    shutil.copy(DATA / "griliches.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
