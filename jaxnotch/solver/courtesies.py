"""Two courtesies of `solve`: it plans from the values that `grad` and `vmap` carry, so that they need no
`like`; and it works in float64 inside transformations that have only float32."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnotch.core.checks import is_traced
from jaxnotch.core.precision import cast, float64, has_float64, narrow
from jaxnotch.core.types import Real


def concrete(tree: Any) -> Any:
    """The tree's values in NumPy, which `grad` knows, or None under `jit` and `vmap`, which do not."""
    values = _undifferentiated(tree)
    return None if is_traced(values) else jax.tree.map(_on_host, values)


def _undifferentiated(tree: Any) -> Any:
    return jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if isinstance(leaf, jax.core.Tracer) else leaf, tree
    )


def _on_host(leaf: Any) -> Any:
    if type(leaf) is float:
        return leaf
    array = np.asarray(leaf)
    return float(array) if array.dtype.kind == "f" and not array.ndim else array


def members(tree: Any) -> tuple[list[Any], Real] | None:
    """The concrete members of the batch that `vmap` is mapping, and the mapped index into them.

    None under `jit`, where even the batch is unknown.
    """
    if (single := concrete(tree)) is not None:
        return [single], 0
    found: list[Any] = []

    @jax.custom_batching.custom_vmap
    def number(leaves: list[Real]) -> Real:
        return jnp.zeros((), np.int32)

    @number.def_vmap
    def _(size: int, batched: list[list[bool]], leaves: list[Real]) -> tuple[Real, bool]:
        indices, leaves = [], concrete(leaves) or leaves
        for row in range(size):
            inner = members(
                [leaf[row] if mapped else leaf for leaf, mapped in zip(leaves, batched[0], strict=True)]
            )
            indices.append(len(found) + (inner[1] if inner else 0))
            found.extend(inner[0] if inner else [None])
        return jnp.asarray(indices, np.int32), True

    leaves, structure = jax.tree.flatten(_undifferentiated(tree))
    index = number([leaf for leaf in leaves if is_traced(leaf)])
    if not found or any(member is None for member in found):
        return None

    def rebuilt(member: list[Real]) -> Any:
        mapped = iter(member)
        return jax.tree.unflatten(
            structure, [next(mapped) if is_traced(leaf) else _on_host(leaf) for leaf in leaves]
        )

    return [rebuilt(member) for member in found], index


def in_float64(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in float64, even where the transformations around the call have only float32.

    JAX cannot transpose float64 operations once they are switched off again. So the partial derivatives are
    formed in float64, one traced argument at a time, and only their products with the tangents are left to
    it. That is right if each argument is a scalar or, like x and y, matches the results entry by entry.
    """
    if has_float64() or not is_traced(arguments):
        with float64():
            return function(*arguments)
    leaves, structure = jax.tree.flatten(arguments)
    traced = [i for i, leaf in enumerate(leaves) if is_traced(leaf)]

    def of_traced(*values: Real) -> Any:
        given = dict(zip(traced, values, strict=True))
        return function(*jax.tree.unflatten(structure, [given.get(i, leaf) for i, leaf in enumerate(leaves)]))

    return _narrowed(of_traced, *cast([leaves[i] for i in traced], np.dtype(np.float32)))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _narrowed(function: Callable[..., Any], *values: Real) -> Any:
    with float64():
        return jax.tree.map(narrow, function(*cast(values, np.dtype(np.float64))))


@_narrowed.defjvp
def _narrowed_jvp(function: Callable[..., Any], values: tuple[Real, ...], tangents: tuple[Real, ...]) -> Any:
    def with_partials(*at: Real) -> tuple[Any, Any]:
        def shifted(steps: Real) -> tuple[Any, Any]:
            result = function(*(value + step for value, step in zip(at, steps, strict=True)))
            return jax.tree.map(lambda leaf: 1.0 * leaf, result), result

        return jax.jacfwd(shifted, has_aux=True)(jnp.zeros(len(at)))

    def tangent_of(partials: Real, result: Real) -> Real:
        if result.dtype.kind != "f":
            return np.zeros(result.shape, jax.dtypes.float0)
        return sum(partials[..., i] * tangent for i, tangent in enumerate(tangents))

    partials, result = _narrowed(with_partials, *values)
    return result, jax.tree.map(tangent_of, partials, result)
