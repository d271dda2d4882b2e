import jax
import pytest


@pytest.fixture(scope="module")
def quick_compile():
    """For modules that compile many functions and run each once."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(params=["scalar", "array"])
def tape(request):
    """Each of the two tapes that can run a JAX objective."""
    return request.param
