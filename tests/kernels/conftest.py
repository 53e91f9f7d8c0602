import jax
import pytest


@pytest.fixture(autouse=True)
def x64():
    """Only the kernels' tests get 64-bit mode: the user layer must work without it."""
    with jax.enable_x64(True):
        yield


@pytest.fixture
def quick_compile():
    """For tests whose programs take far longer to optimise than to run."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
