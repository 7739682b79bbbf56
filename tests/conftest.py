import os
from contextlib import ExitStack

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests already run side by side.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Hundreds of commands would each compile the project again.

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.truth", "tests.oracle", "tests.support")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if "make_lab" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def make_lab(tmp_path):
    from tests.lab import open_lab  # noqa: PLC0415 - after the settings above

    with ExitStack() as stack:
        yield lambda changes=None, **simulation: stack.enter_context(open_lab(tmp_path, changes, **simulation))


@pytest.fixture
def lab(make_lab):
    return make_lab()


@pytest.fixture
def make_fake(tmp_path):
    from tests.fakes import Fake  # noqa: PLC0415 - after the settings above

    return lambda **changes: Fake(tmp_path, **changes)


@pytest.fixture
def fake(make_fake):
    return make_fake()


@pytest.fixture
def folder(tmp_path):
    """For a validation. It looks for earlier tries beside its folder, and must not find those of other tests."""
    return tmp_path / "campaign"
