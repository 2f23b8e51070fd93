"""A solved sum of poles, and its stress and displacement at many points.

On a CPU the sum is a loop over the poles, and on other devices a reduction. Memory is bounded, and the
compiled code does not depend on where the poles are.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnotch.core import tuning
from jaxnotch.core.planar import Complex
from jaxnotch.core.types import Real
from jaxnotch.plate.basis import Charts, Mapped, Poles, select, terms, to_chart
from jaxnotch.plate.tracing import padded_size

_CPU_CHUNK = 1200  # points whose images in the charts fit in a core's cache
_DEVICE_CHUNK = 2**22  # points times charts: 320 MiB of images

Sums = tuple[Real, ...]


class Expansion(NamedTuple):
    """Poles, and their coefficients a and b in two columns."""

    poles: Poles
    coefficients: Real


def padded_expansion(poles: Poles, coefficients: np.ndarray) -> Expansion:
    """The expansion at a standard size. The last pole is repeated, with zero coefficients."""
    rows = np.arange(padded_size(len(coefficients), 32))
    last = np.minimum(rows, len(coefficients) - 1)
    return Expansion(select(poles, last), coefficients[last] * (rows == last)[:, None, None])


def stress_sum(charts: Charts, expansion: Expansion, x: Real, y: Real) -> Sums:
    """(σxx + σyy)/2, (σyy - σxx)/2 and σxy."""

    def share(at: Mapped, position: Complex, site: Complex, a: Complex, b: Complex) -> Sums:
        _, first, second = terms(at, position, site)
        return 2 * (a * first).re, *(a * second + b * first)

    return _summed(share, charts, expansion, x, y)


def displacement_sum(charts: Charts, expansion: Expansion, kolosov: Real, x: Real, y: Real) -> Sums:
    """The rotation 2G ω = (κ + 1) Im φ', then the parts of 2G (u + iv) = κ φ - conj(z̄ φ' + ψ)."""

    def share(at: Mapped, position: Complex, site: Complex, a: Complex, b: Complex) -> Sums:
        pole, first, _ = terms(at, position, site)
        moved = a * pole * kolosov - ((at.lever - site) * a * first + b * pole).conj()
        return (kolosov + 1) * (a * first).im, *moved

    return _summed(share, charts, expansion, x, y)


def _summed(share: Callable[..., Sums], charts: Charts, expansion: Expansion, x: Real, y: Real) -> Sums:
    """Add up every pole's share at the points."""
    (chart, position, site), coefficients = expansion
    chart, table = chart.astype(np.int32), jnp.stack([position, site, *coefficients.T], axis=1)
    table = jnp.stack([table.real, table.imag], axis=2)
    charts, count = Charts(*(column[:, None] for column in charts)), len(charts.kind)
    many = x.size >= tuning.MANY_POINTS

    def in_charts(x: Real, y: Real) -> Mapped:
        if not many:  # complex arrays compile sooner, and pairs run faster
            return Mapped(*map(_pair, to_chart(jnp, charts, jax.lax.complex(x, y))))
        return to_chart(
            jnp, charts._replace(origin=_pair(charts.origin), scale=_pair(charts.scale)), Complex(x, y)
        )

    @jax.jit
    def shares(mapped: Mapped, chart: Real, table: Real) -> Sums:
        at = jax.tree.map(lambda column: column.at[chart].get(mode="promise_in_bounds"), mapped)
        return share(at, *(Complex(table[:, i, :1], table[:, i, 1:]) for i in range(4)))

    def all_at_once(mapped: Mapped) -> Sums:
        """For many points each reduction starts at another pole, or XLA would store their common work."""
        if not many:
            return tuple(part.sum(0) for part in shares(mapped, chart, table))
        return tuple(shares(mapped, jnp.roll(chart, i), jnp.roll(table, i, 0))[i].sum(0) for i in range(3))

    def pole_by_pole(mapped: Mapped) -> Sums:
        @functools.partial(jax.checkpoint, prevent_cse=False)
        def add(sums: Sums, pole: tuple[Real, Real]) -> tuple[Sums, None]:
            index, row = pole
            at = jax.tree.map(lambda column: _row_of(column, index), mapped)

            def added(*zeta: Real) -> Sums:
                parts = share(
                    at._replace(zeta=Complex(*zeta)), *(Complex(row[i, 0], row[i, 1]) for i in range(4))
                )
                return tuple(map(jnp.add, sums, parts))

            return tuning.in_one_loop(added, *at.zeta) if many else added(*at.zeta), None

        return jax.lax.scan(add, (jnp.zeros_like(mapped.zeta.re[0]),) * 3, (chart, table), unroll=1 + many)[0]

    def in_cache(x: Real, y: Real) -> Sums:
        points = (jnp.broadcast_to(part, (count, len(x))) for part in (x, y))
        return pole_by_pole(tuning.in_one_loop(in_charts, *points))

    if many:
        on_others = _DEVICE_CHUNK // count
        sums = tuning.on_cpu(
            functools.partial(_in_chunks, in_cache, _CPU_CHUNK),
            functools.partial(_in_chunks, lambda x, y: all_at_once(in_charts(x, y)), on_others),
            x.ravel(),
            y.ravel(),
        )
    else:
        sums = tuning.on_cpu(pole_by_pole, all_at_once, in_charts(x.ravel(), y.ravel()))
    return tuple(part.reshape(x.shape) for part in sums)


def _pair(z: Real) -> Complex:
    return Complex(z.real, z.imag)


def _row_of(table: Real, index: Real) -> Real:
    return jax.lax.dynamic_index_in_dim(table, index, keepdims=False, allow_negative_indices=False)


def _in_chunks(function: Callable[[Real, Real], Sums], most: int, x: Real, y: Real) -> Sums:
    """`function` on at most `most` points at a time."""
    count = -(-len(x) // most)
    chunks = [jnp.pad(part, (0, -len(x) % count), mode="edge").reshape(count, -1) for part in (x, y)]
    sums = jax.lax.map(jax.checkpoint(lambda chunk: function(*chunk), prevent_cse=False), chunks)
    return tuple(part.ravel()[: len(x)] for part in sums)
