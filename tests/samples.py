"""One example of every field, and points on them."""

import re
import warnings

import jax
import numpy as np

import jaxnotch as jn
from experiments.benchmarks.cases import CASES, build, quantity_of

STEEL = jn.Material(young=210e3, poisson=0.3)

with warnings.catch_warnings():
    warnings.simplefilter("ignore", jn.AccuracyWarning)
    FIELDS = {name: build(name) for name in CASES}
FULL_FIELDS = [name for name in FIELDS if name != "EndHoleNotch"]


def components(field, x, y):
    """The field's components on a first axis, as a JAX array."""
    return jax.numpy.stack(jax.tree.leaves(field.evaluate(quantity_of(field), x, y)))


def scattered(field, count=64, seed=0):
    """Points of the default window, on and off the material."""
    x0, x1, y0, y1 = map(float, field.window())
    rng = np.random.default_rng(seed)
    return rng.uniform(x0, x1, count), rng.uniform(y0, y1, count)


def on_material(field, count=64, seed=0):
    x, y = scattered(field, 4 * count, seed)
    inside = np.asarray(field.contains(x, y))
    return x[inside][:count], y[inside][:count]


def cuda_code(jitted, *arguments):
    """A function lowered for CUDA, which is checked to call nothing on the host."""
    code = jax.export.export(jitted, platforms=["cuda"])(*arguments).mlir_module()
    assert not re.search(r"custom_call @\w*callback", code)
    return code


def assert_close(actual, expected, tolerance):
    """Equal to a fraction of the largest expected value, with NaN in the same places."""
    expected = np.asarray(expected, float)
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.nanmax(np.abs(expected)))
