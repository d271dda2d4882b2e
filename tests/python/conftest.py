import pytest


@pytest.fixture(params=["scalar", "array"])
def tape(request):
    """Each of the two tapes that can run a JAX objective."""
    return request.param
