import gc

import pytest
from hypothesis import HealthCheck, settings

from drivers.logger import LOGGER

# The same examples on every run, and no verdict that depends on the machine's load.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
# `pytest --hypothesis-profile=thorough` searches anew, with 30 times the examples.
settings.register_profile(
    "thorough", settings.get_profile("repeatable"), derandomize=False, max_examples=3000, print_blob=True
)
settings.load_profile("repeatable")

# Hypothesis also draws the literals of whichever of our modules are imported, and has no setting against it.
# A test would get other examples alone than in the suite, and after any edit of the source.
pytest.MonkeyPatch().setattr("hypothesis.internal.conjecture.providers.is_local_module_file", lambda path: False)


def pytest_collection_finish():
    # Tests keep long traces, and the collector would go through every imported library each time that they grow.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _log_level_restored():
    """A daemon that a test runs in this process lowers it, and later tests would capture more lines."""
    level = LOGGER.level
    yield
    LOGGER.setLevel(level)
