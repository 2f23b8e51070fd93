"""The few operations that NumPy and JAX spell differently. The solver's functions run on either."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Real


def constant(tree: Any) -> Any:
    """The same values, which derivatives treat as fixed."""
    return tree if namespace(tree) is np else jax.lax.stop_gradient(tree)


def repeat(step: Callable[[Any], Any], state: Any, count: int) -> Any:
    """`step` applied `count` times."""
    if namespace(state) is not np:
        return jax.lax.fori_loop(0, count, lambda _, value: step(value), state)
    for _ in range(count):
        state = step(state)
    return state


def assign(array: Real, index: Any, values: Real) -> Real:
    """The array with these entries replaced. A NumPy array is changed in place."""
    if namespace(array) is not np:
        return array.at[index].set(values, mode="drop")
    array[index] = values
    return array


def horner(coefficients: Real, x: Real) -> tuple[Real, Real]:
    """The value and slope of polynomials, whose coefficients run up the last axis from the constant."""
    xp = namespace(coefficients, x)
    rows = xp.moveaxis(coefficients, -1, 0)[::-1]
    value = rows[0] + 0 * x
    if xp is not np:  # as a loop, since unrolled it takes far longer to compile
        return jax.lax.scan(
            lambda c, row: ((c[0] * x + row, c[1] * x + c[0]), None), (value, 0 * value), rows[1:]
        )[0]
    slope = 0 * value
    for row in rows[1:]:
        slope *= x
        slope += value
        value *= x
        value += row
    return value, slope


def partial_sums(coefficients: Real, x: Real) -> Real:
    """The steps of Horner's rule for rows of coefficients: column k is the sum of cⱼ x^(j - k) over j ≥ k."""
    if namespace(coefficients, x) is not np:
        return jax.lax.scan(lambda total, row: (total * x + row,) * 2, 0 * x, coefficients.T, reverse=True)[
            1
        ].T
    sums = np.array(coefficients.T, order="C")
    for k in range(len(sums) - 2, -1, -1):
        sums[k] += sums[k + 1] * x
    return sums.T


def largest(values: Real) -> Real:
    """`argmax` along the last axis. JAX cannot lower its own for float64 in a program with float64 off."""
    xp, count = namespace(values), values.shape[-1]
    index = np.arange(count, dtype=np.int32).reshape((1,) * (values.ndim - 1) + (count,))
    return xp.where(values == values.max(axis=-1, keepdims=True), index, count - 1).min(axis=-1)


def squared(z: Real) -> Real:
    """|z|², which unlike |z| is smooth at zero."""
    return z.real**2 + z.imag**2


def on_either(*static: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Run a pure function as it is on NumPy arrays, and as one compiled program on any others."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled = jax.jit(function, static_argnames=static)

        @functools.wraps(function)
        def call(*arguments: Any, **options: Any) -> Any:
            if namespace(arguments) is not np:
                return compiled(*arguments, **options)
            with np.errstate(all="ignore"):  # as in JAX: NaN marks what has no value
                return function(*arguments, **options)

        return call

    return decorate
