"""Several sets of measurements as one vector of readings, and a field's prediction of it."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnotch.core.field import Field
from jaxnotch.core.material import Material
from jaxnotch.core.planar import Complex
from jaxnotch.core.types import Mask, Real
from jaxnotch.fitting import rigid
from jaxnotch.fitting.measurements import Displacements, Gauges

Sets = tuple[Gauges | Displacements, ...]

_PROBES = 64


class Model(NamedTuple):
    """The parameters are the field's, then a translation and a rotation for each set of displacements."""

    build: Callable[[Real], tuple[Field, Material]]
    field_count: int
    sets: Sets
    rigid_motion: str
    pivot: Complex | None = None  # of the rotation, when `sets` holds only a block of the points

    @property
    def rigid_count(self) -> int:
        return 3 * sum(map(self._moves, self.sets))

    @property
    def counts(self) -> list[int]:
        """The number of readings in each set."""
        return [len(each) * (1 if isinstance(each, Gauges) else 2) for each in self.sets]

    def _moves(self, each: Gauges | Displacements) -> bool:
        return isinstance(each, Displacements) and self.rigid_motion != "none"

    def _motions(self, values: Real) -> list[Real]:
        rows = iter(values[self.field_count :].reshape(-1, 3))
        return [next(rows) if self._moves(each) else None for each in self.sets]

    def predict(self, values: Real, nudge: Real = None) -> Real:
        """The readings that the parameters imply; with `nudge`, for gauges displaced by that fraction."""
        field, material = self.build(values[: self.field_count])
        parts = []
        for each, motion in zip(self.sets, self._motions(values), strict=True):
            if isinstance(each, Gauges):
                parts.append((each if nudge is None else _nudged(each, nudge)).predict(field, material))
                continue
            u = Complex(*field.displacement(each.x, each.y, material))
            if motion is not None:
                pivot = rigid.centroid(each) if self.pivot is None else self.pivot
                u = rigid.added(u, Complex(each.x, each.y) - pivot, motion, self.rigid_motion)
            parts += [u.re, u.im]
        return jnp.concatenate(parts)

    def at_points(self, indices: Real) -> "Model":
        """The model of some points of its one set of displacements."""
        (points,) = self.sets
        return self._replace(sets=(jax.tree.map(lambda a: a[indices], points),), pivot=rigid.centroid(points))

    def motions_about_origin(self, values: Real) -> tuple[Real, ...]:
        return tuple(
            None if motion is None else rigid.about_origin(motion, rigid.centroid(each), self.rigid_motion)
            for each, motion in zip(self.sets, self._motions(values), strict=True)
        )

    def split(self, vector: Real) -> tuple[Real, ...]:
        """A vector over all readings as one array a set: (n,) for gauges, (n, 2) for displacements."""
        pairs = zip(self.sets, jnp.split(vector, np.cumsum(self.counts)[:-1]), strict=True)
        return tuple(part if isinstance(each, Gauges) else part.reshape(2, -1).T for each, part in pairs)


def _nudged(gauges: Gauges, fraction: Real) -> Gauges:
    step = fraction * (jnp.std(gauges.x) + jnp.std(gauges.y))
    turns = np.arange(1, len(gauges) + 1)
    return gauges.replace(
        x=gauges.x + step * np.cos(turns),
        y=gauges.y + step * np.sin(turns),
        direction=gauges.direction + fraction,
    )


def onto_material(each: Gauges | Displacements, field: Field) -> Gauges | Displacements:
    """Move sideways any gauge on an edge that rounding has put off it, by at most 0.1 % of the layout."""
    if not isinstance(each, Gauges):
        return each
    size = jnp.hypot(jnp.ptp(each.x), jnp.ptp(each.y))
    steps = size * np.r_[0.0, np.outer(np.geomspace(1e-10, 1e-3, 22), [1, -1]).ravel()][:, None]
    dx, dy = -steps * jnp.sin(each.direction)[None], steps * jnp.cos(each.direction)[None]
    inside = jax.lax.stop_gradient(field).contains(each.x[None] + dx, each.y[None] + dy)
    first = inside & (jnp.cumsum(inside, axis=0) == 1)
    dx, dy = (jax.lax.stop_gradient(jnp.where(first, shift, 0.0).sum(axis=0)) for shift in (dx, dy))
    return each.replace(x=each.x + dx, y=each.y + dy)


def stack(sets: Sets) -> tuple[Real, Real]:
    """All readings and their uncertainties. A set that states none gets the size of its readings."""
    readings, sigmas = [], []
    for each in sets:
        values = each.strain if isinstance(each, Gauges) else jnp.concatenate([each.ux, each.uy])
        if each.uncertainty is not None:
            sigmas.append(jnp.tile(each.uncertainty, values.size // len(each)))
        else:
            size = jnp.sqrt(jnp.nanmean(jax.lax.stop_gradient(values) ** 2))
            sigmas.append(jnp.full(values.size, jnp.where(size > 0, size, 1.0) if len(sets) > 1 else 1.0))
        readings.append(values)
    return jnp.concatenate(readings), jnp.concatenate(sigmas)


def signal(sets: Sets, rigid_motion: str) -> Real:
    """All readings, less any rigid motion."""
    parts = [
        each.strain if isinstance(each, Gauges) else rigid.deformation(each, rigid_motion) for each in sets
    ]
    return jnp.concatenate(parts)


def linear_parameters(model: Model, start: Real) -> Mask:
    """Which parameters the prediction depends on linearly: equal large steps give equal changes."""
    few = tuple(jax.tree.map(lambda a: a[:: a.size // _PROBES + 1], each) for each in model.sets)
    steps = jnp.diag(0.37 * jnp.where(start == 0, 1.0, start))[: model.field_count]
    probes = start[None] + jnp.concatenate([jnp.zeros_like(steps[:1]), steps, -steps])
    centre, ahead, behind = jnp.split(jax.vmap(model._replace(sets=few).predict)(probes), [1, len(steps) + 1])

    def total(values: Real) -> Real:
        return jnp.sum(jnp.where(jnp.isfinite(centre), jnp.abs(values), 0.0), axis=1)

    slope, bend = total(ahead - behind), total(ahead - 2 * centre + behind)
    linear = (slope > 0) & (bend <= 1e-9 * slope + 1e-14 * total(centre))
    return jnp.concatenate([linear, jnp.ones(model.rigid_count, dtype=bool)])
