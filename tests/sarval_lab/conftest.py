from contextlib import ExitStack
from itertools import count

import pytest

from tests.short_records import new_record


@pytest.fixture
def make_record(tmp_path):
    """Opens a `new_record` in a folder of its own, and closes it after the test."""
    folders = (tmp_path / f"record-{number}" for number in count())
    with ExitStack() as stack:
        yield lambda *arguments, **named: stack.enter_context(new_record(next(folders), *arguments, **named))


@pytest.fixture
def record(make_record):
    return make_record()
