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
