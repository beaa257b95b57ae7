import gc

from hypothesis import HealthCheck, settings

# The same examples on every run, and no verdict that depends on the machine's load.
settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


def pytest_collection_finish():
    # Tests keep long traces, and the collector would go through every imported library each time that they grow.
    gc.freeze()
    gc.set_threshold(20_000)
