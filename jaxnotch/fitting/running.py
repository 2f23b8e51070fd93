"""Where a fit runs: on NumPy arrays at once, or as a compiled JAX program.

Compiling takes seconds and one fit takes milliseconds. So the fitting functions take their namespace from
their arguments, and only batches, traced fits and a user's own fields and optimisers are compiled.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxnotch.core.checks import is_traced
from jaxnotch.core.precision import FLOAT64_ADVICE, cast, float64, has_float64, narrow
from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Real


def in_float64(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Run in float64 whatever JAX's setting. Concrete results come back as NumPy arrays, which keep it."""
    allowed = has_float64()
    with float64():
        result = function(*cast(arguments, np.dtype(np.float64)), **options)
        if not is_traced(result):
            return jax.tree.map(np.asarray, result)
        return result if allowed else jax.tree.map(_narrowed, result)


@jax.custom_jvp
def _narrowed(array: Real) -> Real:
    """Back to 32 bits. A backward pass would run after the float64 block has ended, so none is allowed."""
    return narrow(array)


@_narrowed.defjvp
def _refuse_derivative(primals: Any, tangents: Any) -> Any:
    raise ValueError(f"derivatives of a fit need float64: {FLOAT64_ADVICE}")


def run(jitted: Any, /, *arguments: Any, compiled: bool = False, **options: Any) -> Any:
    """Call a jitted function in float64: its plain body on NumPy arrays, unless `compiled` or traced."""
    if compiled or is_traced(arguments):
        return in_float64(jitted, *arguments, **options)

    def widened(leaf: Real) -> np.ndarray:
        leaf = np.asarray(leaf)
        return leaf if leaf.dtype == bool else leaf.astype(float, copy=False)

    with np.errstate(all="ignore"):  # as in JAX: NaN marks what has no value
        return jax.tree.map(np.asarray, jitted.__wrapped__(*jax.tree.map(widened, arguments), **options))


def on_host(*trees: Any) -> bool:
    """Whether these are NumPy arrays."""
    return namespace(*trees) is np


def constant(tree: Any) -> Any:
    """The same values, which derivatives treat as fixed."""
    return tree if on_host(tree) else jax.lax.stop_gradient(tree)


def while_loop(unfinished: Callable[[Any], Any], step: Callable[[Any], Any], state: Any) -> Any:
    """`jax.lax.while_loop`, for either kind of array."""
    if not on_host(state):
        return jax.lax.while_loop(unfinished, step, state)
    while unfinished(state):
        state = step(state)
    return state


def scan(step: Callable[[Any, Any], tuple[Any, Any]], state: Any, rows: Any) -> tuple[Any, Any]:
    """`jax.lax.scan`, for either kind of array."""
    if not on_host(state):
        return jax.lax.scan(step, state, rows)
    columns, structure = jax.tree.flatten(rows)
    outputs = []
    for row in zip(*columns, strict=True):
        state, output = step(state, jax.tree.unflatten(structure, row))
        outputs.append(output)
    return state, jax.tree.map(lambda *parts: np.stack(parts), *outputs)
