"""Settings for the whole suite."""

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

pytest_plugins = ["tests.support.fixtures"]

# These have few tests and long waits. Begun last, they would leave one worker idle.
SLOW = ("tests/system/", "tests/grafana/", "tests/wardwave/demo/")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(SLOW))
