import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of real data with right answers. Once it is named, a missing file fails."""
    folder = os.environ.get("ILMKIT_REFERENCE")
    if not folder:
        pytest.skip("set ILMKIT_REFERENCE to the folder of reference data")
    return Path(folder).resolve()


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold a time stamp, as gzip's do, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None
