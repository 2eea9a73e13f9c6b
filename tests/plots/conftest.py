import pytest

from tests import made_up


@pytest.fixture(scope="package")
def fit():
    """An SEINR outbreak under way, with unobserved infection times and undetected infections."""
    return made_up.fit(made_up.model(), made_up.partly_observed(), length=60)
