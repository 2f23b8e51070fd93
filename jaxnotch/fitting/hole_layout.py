"""Gauges about a hole: which are on the bore, which pair up, and which terms of a series they can see."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxnotch.assess.equivalent_hole import equivalent_load
from jaxnotch.core.checks import is_traced
from jaxnotch.core.material import Material
from jaxnotch.core.stress import Stress
from jaxnotch.core.types import Mask, Real
from jaxnotch.fitting.hole_series import HoleSeries
from jaxnotch.fitting.measurements import Gauges, listing
from jaxnotch.fitting.running import in_float64

_EDGE = 0.01  # positions are rounded: within this share of the radius, a gauge is at the edge
_MOST_PAIRED = 2000
_PLACEMENT = ("x", "y", "direction", "length", "transverse")

AUTO_ORDER = 4
# Pairs of columns of `series_design`, by their usual importance: c₂, c₁, c₋₃, c₋₄, c₄, c₃, c₋₅, c₋₆.
_PREFERRED = (7, 3, 5, 9, 15, 11, 13, 17)


def on_bore(gauges: Gauges, radius: Real) -> Mask:
    """Which gauges lie on the edge and along it."""
    xp = jnp if is_traced(gauges.x, gauges.y, gauges.direction, radius) else np
    outward = xp.cos(gauges.direction - xp.arctan2(gauges.y, gauges.x))
    return (xp.abs(xp.hypot(gauges.x, gauges.y) / radius - 1) <= _EDGE) & (xp.abs(outward) < 0.06)


def require_outside(gauges: Gauges, radius: float) -> None:
    """Refuse gauges that reach into the hole."""
    along = gauges.x * np.cos(gauges.direction) + gauges.y * np.sin(gauges.direction)
    half = 0.0 if gauges.length is None else np.where(on_bore(gauges, radius), 0.0, gauges.length / 2)
    nearest = gauges.x**2 + gauges.y**2 - along**2 + np.maximum(np.abs(along) - half, 0.0) ** 2
    inside = np.flatnonzero(nearest < (radius * np.where(half > 0, 1.0, 1 - _EDGE)) ** 2)
    if inside.size:
        raise ValueError(
            f"gauges reach inside the hole of radius {radius:g}: {listing(map(gauges._label, inside))}. "
            "Positions are measured from the hole's centre; check them, their unit, and that the radius is "
            "not the diameter"
        )
    if gauges.length is not None and (gauges.length[on_bore(gauges, radius)] > np.pi * radius).any():
        raise ValueError("a gauge on the bore is longer than half of it: check the gauge length and its unit")


def seated(gauges: Gauges, radius: Real) -> Gauges:
    """Bore gauges put exactly on the edge, and bent along it."""
    bore, r, angle = on_bore(gauges, radius), jnp.hypot(gauges.x, gauges.y), jnp.arctan2(gauges.y, gauges.x)
    stretch = jnp.where(bore | ((r < radius) & (r >= (1 - _EDGE) * radius)), radius * (1 + 1e-13) / r, 1.0)
    return gauges.replace(
        x=gauges.x * stretch,
        y=gauges.y * stretch,
        direction=jnp.where(bore, angle + np.pi / 2, gauges.direction),
        curvature=jnp.where(bore, 1 / (radius * (1 + 1e-13)), 0.0),
    )


def series_field(values: Real, radius: Real) -> HoleSeries:
    """The field whose hoop stress has the shapes λ = values[:3], whatever the further terms in values[3:].

    Of the further terms only c₂ varies as 2η on the edge, and the remote stress is set to cancel it there.
    """
    terms = values[3:].reshape(-1, 4)
    real, imaginary = terms[1, :2] if len(terms) > 1 else (0.0, 0.0)
    remote = equivalent_load(values[:3]) + Stress(xx=real, yy=-real, xy=-imaginary)
    return HoleSeries(radius=radius, remote=remote, terms=terms)


def series_design(layout: Gauges, radius: Real, material: Material, order: int) -> Real:
    """The readings for a unit value of each parameter of `series_field`, one column each.

    The layout is filled up to a round size and order, so that nearly all layouts share one compilation.
    """
    count = len(layout)
    filled = np.resize(np.arange(count), -(-count // 128) * 128)
    layout = Gauges(
        **{name: value[filled] for name in _PLACEMENT if (value := getattr(layout, name)) is not None},
        strain=np.zeros(len(filled)),
    )
    return in_float64(_design, layout, radius, material, order=max(order, AUTO_ORDER))[
        :count, : 3 + 4 * order
    ]


@jax.jit(static_argnames="order")
def _design(layout: Gauges, radius: Real, material: Material, *, order: int) -> Real:
    placed = seated(layout, radius)
    read = jax.vmap(lambda values: placed.predict(series_field(values, radius), material), out_axes=1)
    return read(jnp.eye(3 + 4 * order))


def supported_columns(design: np.ndarray, *, robust: bool) -> np.ndarray:
    """λ and the further terms that leave a third of the readings spare and at most treble λ's uncertainty.

    The choice never looks at the readings, so it does not bias the intervals. A robust fit takes no term
    that would let the series bend to one gauge, and so hide its fault.
    """
    chosen = [0, 1, 2]
    curvature = design.T @ design
    base = _variances(curvature, chosen)
    for first in _PREFERRED:
        trial = [*chosen, first, first + 1]
        spare = len(design) - len(trial) >= max(3, len(design) / 3)
        if spare and np.isfinite(base).all() and (_variances(curvature, trial) <= 9 * base).all():
            leverage = np.sum(np.linalg.qr(design[:, trial])[0] ** 2, axis=1)
            chosen = chosen if robust and leverage.max() > 0.7 else trial
    return np.array(chosen)


def _variances(curvature: np.ndarray, columns: list[int]) -> np.ndarray:
    block = curvature[np.ix_(columns, columns)]
    size = np.sqrt(np.maximum(np.diag(block), 1e-6 * block[0, 0]))
    if not size.all() or np.linalg.eigvalsh(block / np.outer(size, size))[0] < 1e-4:
        return np.full(3, np.inf)
    return np.diag(np.linalg.inv(block))[:3]


def pair_up(gauges: Gauges, candidates: np.ndarray) -> np.ndarray:
    """Pairs of gauges at right angles, at one place or else at opposite ones. Their sum is the invariant."""
    z = gauges.x + 1j * gauges.y
    free = candidates & (candidates.sum() <= _MOST_PAIRED)
    pairs = []
    for side in (1, -1):
        for i in np.flatnonzero(free):
            crossed = np.abs(np.cos(gauges.direction - gauges.direction[i])) < 0.03
            distance = np.where(free & crossed, np.abs(z - side * z[i]), np.inf)
            if free[i] and distance.min() < 0.04 * abs(z[i]):
                pairs.append((i, distance.argmin()))
                free[list(pairs[-1])] = False
    return np.array(pairs, dtype=int).reshape(-1, 2)


def is_two_rings(gauges: Gauges, pairs: np.ndarray) -> bool:
    """Whether all gauges are paired, on two circles that each show all three shapes."""
    z = (gauges.x + 1j * gauges.y)[pairs[:, 0]]
    if 2 * len(pairs) < len(gauges) or np.abs(z).max() < 1.1 * np.abs(z).min():
        return False
    rings = [np.abs(np.abs(z) / radius - 1) < 0.05 for radius in (np.abs(z).min(), np.abs(z).max())]
    directions = [np.round(z[ring] ** 2 / np.abs(z[ring]) ** 2, 1) for ring in rings]
    return bool((rings[0] | rings[1]).all()) and all(len(np.unique(each)) >= 3 for each in directions)
