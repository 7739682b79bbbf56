import os
from contextlib import ExitStack

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests already run side by side.

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.truth", "tests.support")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def make_lab(tmp_path):
    from tests.lab import open_lab

    with ExitStack() as stack:
        yield lambda changes=None, **simulation: stack.enter_context(open_lab(tmp_path, changes, **simulation))


@pytest.fixture
def lab(make_lab):
    return make_lab()
