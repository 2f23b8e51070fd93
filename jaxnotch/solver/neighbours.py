"""Which panels are close to which points, and plain Gauss sums over all the others.

In JAX each point is paired with a fixed number of its closest panels, and sums over the rest directly: one
program with no loop over panels, as a GPU likes it. In NumPy, points are taken in compact groups, and the
panels far from a group are summed as one Taylor series about its centre, which is some twenty times less
work.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Mask, Real
from jaxnotch.solver.arrays import constant, largest
from jaxnotch.solver.panels import Panels, ellipse

_MOST_CLOSE = 10  # panels to a point, in JAX; the mouth of a crack has about eight
_GROUP = 256
_STANDOFF, _TERMS = 3.0, 22  # a series about a group converges as 3^-n
_PAIRS_AT_ONCE = 24  # of a group and a panel, to stay in the cache

Plain = Callable[[Real, Real], Sequence[Real]]
"""From r = z - t, and t' times the nodes' spans, to some kernels."""


class Sums(NamedTuple):
    """Sums over the nodes, each of which is Σₖ kernelₖ · `densities`[sum][k], where a density may be None.

    `series` gives the same sums from a `_Series`.
    """

    plain: Plain
    densities: Sequence[Sequence[Real]]
    series: Callable[..., Sequence[Real]]

    def of(self, kernels: Sequence[Real], dot: Callable[[Real, Real], Real]) -> list[Real]:
        pairs = (zip(kernels, densities, strict=True) for densities in self.densities)
        return [sum(dot(kernel, density) for kernel, density in own if density is not None) for own in pairs]


def reach(panels: Panels) -> tuple[float, float]:
    """How close a point must be to need the exact integrals, as `panels.ellipse` measures: by its root, and
    more generously by the panel's tangent. Beyond that the Gauss rule is good to about 1e-9."""
    radius = 1e9 ** (0.5 / panels.points.shape[1])
    return radius + 1 / radius, 1.2 * (radius + 1 / radius)


def _crossings(first: Real, last: Real) -> Real:
    """How chords cross the ray from the origin towards -x: 1 downwards, and -1 upwards."""
    downward = 1 * (first.imag >= 0) - (last.imag >= 0)
    return downward * ((first.conj() * last).imag * downward > 0)


class _Closest:
    """The pairs of a `point` and a `panel`. Those not `active` only fill the array."""

    def __init__(self, panels: Panels, z: Real) -> None:
        (curve, fixed), self.panels, self.z = constant((panels.curve, z)), panels, z
        self.count = min(_MOST_CLOSE, len(curve))
        distance = ellipse((fixed[:, None] - curve[None, :, 0]) / curve[None, :, 1], reach(panels)[1])
        least, panel = jax.lax.top_k(-distance.astype(np.float32), self.count)
        self.point, self.panel = jnp.repeat(jnp.arange(len(z)), self.count), panel.ravel()
        self.active = (least > -1).ravel()
        self.others = ~(
            (panel[..., None] == np.arange(len(curve))[None, None]) & (least > -1)[..., None]
        ).any(axis=1)
        self.complete = ~(self.others & (distance < 0.5)).any(axis=1)

    def total(self, values: Real) -> Real:
        return jnp.where(self.active, values, 0).reshape(-1, self.count).sum(axis=1)

    def least(self, values: Real) -> tuple[Real, Mask]:
        """For each point the pair with the least value, and whether that is finite."""
        values = jnp.where(self.active, values, np.inf).reshape(-1, self.count)
        return jnp.arange(len(values)) * self.count + largest(-values), values.min(axis=1) < np.inf

    def winding(self, ends: Real) -> Real:
        """Of the other closed panels, which count as their chords."""
        z = constant(self.z)[:, None]
        crossings = _crossings(ends[None, :, 0] - z, ends[None, :, 1] - z)
        return jnp.where(self.others & self.panels.closed[None], crossings, 0).sum(axis=1)

    def over_others(self, sums: Sums, z: Real) -> list[Real]:
        panels, others = self.panels, self.others[..., None]
        r = jnp.where(others, z[:, None, None] - panels.points[None], 1.0)
        kernels = [jnp.where(others, kernel, 0.0) for kernel in sums.plain(r, panels.steps[None])]
        totals = sums.of(kernels, lambda kernel, density: (kernel * density[None]).sum(axis=(1, 2)))
        return [total * jnp.where(self.complete, 1.0, np.nan) for total in totals]


class _Grouped:
    """The same for NumPy, with only the pairs that are needed."""

    def __init__(self, panels: Panels, z: np.ndarray) -> None:
        self.panels, self.count, self.size = panels, len(z), min(_GROUP, max(len(z), 1))
        self.z = self._grouped(np.where(np.isfinite(z), z, 0.0))
        x, y = self.z.real, self.z.imag
        self.centres = 0.5 * (x.min(axis=1) + x.max(axis=1) + 1j * (y.min(axis=1) + y.max(axis=1)))
        self.radii = abs(self.z - self.centres[:, None]).max(axis=1)
        middles, halves, total = panels.curve[:, 0], panels.curve[:, 1], reach(panels)[1]
        clear = np.maximum(
            _STANDOFF * self.radii[:, None] + 1.1 * abs(halves),
            self.radii[:, None] + 0.51 * total * abs(halves),
        )
        self.far = abs(self.centres[:, None] - middles) > clear
        self.group, self.source = np.nonzero(~self.far)
        self.close = (
            ellipse(
                (self.z[self.group] - middles[self.source, None]) * (1 / halves[self.source, None]), total
            )
            < 1
        )
        pair, within = np.nonzero(self.close)
        point = self.group[pair] * self.size + within
        self.point, self.panel = point[point < len(z)], self.source[pair][point < len(z)]

    def _grouped(self, values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, -len(values) % self.size), "edge" if len(values) else "constant").reshape(
            -1, self.size
        )

    def total(self, values: np.ndarray) -> np.ndarray:
        real = np.bincount(self.point, values.real, self.count)
        return (
            real + 1j * np.bincount(self.point, values.imag, self.count) if values.dtype.kind == "c" else real
        )

    def least(self, values: np.ndarray) -> tuple[np.ndarray, Mask]:
        lowest, pair = np.full(self.count, np.inf), np.zeros(self.count, int)
        np.minimum.at(lowest, self.point, values)
        best = np.flatnonzero(values == lowest[self.point])[::-1]
        pair[self.point[best]] = best
        return pair, lowest < np.inf

    def winding(self, ends: np.ndarray) -> np.ndarray:
        low, high = self.z.imag.min(axis=1)[:, None], self.z.imag.max(axis=1)[:, None]
        level = (ends.imag.max(axis=1) >= low) & (ends.imag.min(axis=1) <= high) & self.panels.closed
        group, source = np.nonzero(level)
        crossings = _crossings(ends[source, :1] - self.z[group], ends[source, 1:] - self.z[group])
        nearby = np.flatnonzero(~self.far[group, source])
        crossings[nearby] *= ~self.close[level[~self.far]]
        return self._by_group(group, crossings)

    def _by_group(self, group: np.ndarray, rows: np.ndarray) -> np.ndarray:
        total = np.zeros(self.z.shape, rows.dtype)
        present, first = np.unique(group, return_index=True)
        total[present] = np.add.reduceat(rows, first) if len(first) else 0
        return total.ravel()[: self.count]

    def over_others(self, sums: Sums, z: np.ndarray) -> list[np.ndarray]:
        z, panels, steps = self._grouped(z), self.panels, self.panels.steps
        rows = np.zeros((len(sums.densities), *self.close.shape), complex)
        for first in range(0, len(self.group), _PAIRS_AT_ONCE):
            own = slice(first, first + _PAIRS_AT_ONCE)
            source = self.source[own]
            kernels = sums.plain(
                z[self.group[own], :, None] - panels.points[source, None], steps[source, None]
            )
            rows[:, own] = sums.of(kernels, functools.partial(_dot_by_pair, source))
        rows[:, self.close] = 0
        series = sums.series(_Series(panels, self.centres, self.radii, self.far, z))
        return [
            self._by_group(self.group, own) + far.ravel()[: self.count]
            for own, far in zip(rows, series, strict=True)
        ]


def _dot_by_pair(source: np.ndarray, kernel: np.ndarray, density: np.ndarray) -> np.ndarray:
    return (kernel @ density[source, :, None])[..., 0]


class _Series:
    """Sums over the nodes of the panels that are `far` from each group of points z, by Taylor's series."""

    def __init__(
        self, panels: Panels, centres: np.ndarray, radii: np.ndarray, far: np.ndarray, z: np.ndarray
    ) -> None:
        self.z, self.t = z, panels.points
        self._far = np.repeat(far, panels.points.shape[1], axis=1)
        self._arms = np.where(self._far, panels.points.ravel() - centres[:, None], 1.0)
        nearest = np.where(self._far, abs(self._arms), np.inf).min(axis=1)
        self._scale = np.where(nearest < np.inf, nearest / _STANDOFF, 1 + radii)[:, None]
        self._offsets = (z - centres[:, None]) / self._scale
        self._powers = np.vander(self._offsets.ravel(), _TERMS, increasing=True).reshape(*z.shape, _TERMS)
        self._ratio = self._far * self._scale / self._arms

    def _coefficients(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """Of Σ weights / (z - t), by group, power of the scaled offset, and set of weights."""
        columns, term = np.reshape(weights, (len(weights), -1)).T, -self._ratio / self._scale
        found = np.empty((len(term), _TERMS, len(weights)), complex)
        for power in range(_TERMS):
            found[:, power] = term @ columns
            term *= self._ratio
        return found

    def sums(
        self, poles: Sequence[Real], double_poles: Sequence[Real] = (), logarithms: Sequence[Real] = ()
    ) -> Any:
        """Σ w / r for each of `poles`, then Σ w / r² and Σ w log r, less i w arg r at the centre."""
        found, k = self._coefficients([*poles, *double_poles, *logarithms]), np.arange(_TERMS)[:, None]
        second, third = len(poles), len(poles) + len(double_poles)
        found[:, :, second:third] = (
            -np.roll(found[:, :, second:third] * k, -1, axis=1) / self._scale[..., None]
        )
        found[:, :, third:] = np.roll(found[:, :, third:] / (k + 1), 1, axis=1) * self._scale[..., None]
        if logarithms:
            found[:, 0, third:] = (self._far * np.log(abs(self._arms))) @ np.reshape(
                logarithms, (len(logarithms), -1)
            ).T
        return np.moveaxis(self._powers @ found, -1, 0)


Neighbours = _Closest | _Grouped


def neighbours_of(panels: Panels, z: Real) -> Neighbours:
    return _Grouped(panels, z) if namespace(panels, z) is np else _Closest(panels, z)


def compact_order(z: np.ndarray) -> np.ndarray:
    """An order of the points in which each group is compact: their own, or else along stripes."""
    count, own = len(z) // _GROUP * _GROUP, np.arange(len(z))
    if count < 4 * _GROUP:
        return own
    z = np.where(np.isfinite(z), z, 0.0)
    stripe = np.sqrt(np.ptp(z.real) * np.ptp(z.imag) * _GROUP / count) + 1e-300
    row = np.floor((z.imag - z.imag.min()) / stripe)
    striped = np.lexsort((np.where(row % 2, -z.real, z.real), row))

    def spread(order: np.ndarray) -> float:
        groups = z[order[:count]].reshape(-1, _GROUP)
        return float(np.sum(np.ptp(groups.real, axis=1) + np.ptp(groups.imag, axis=1)))

    return min(own, striped, key=spread)
