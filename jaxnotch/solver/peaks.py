"""The largest stress along the edges, as a differentiable function of the solution."""

from typing import NamedTuple

import numpy as np

from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Mask, Real
from jaxnotch.solver import sums
from jaxnotch.solver.arrays import constant, horner, largest, on_either, repeat, squared
from jaxnotch.solver.state import State

_TIE = 2e-5
_SAMPLES, _STEP = np.linspace(-1, 1, 25), 1e-3


class Peak(NamedTuple):
    """A peak `stress` at (`x`, `y`) on the edge of the cut-out with index `cutout`, or -1 on the outline."""

    stress: Real
    x: Real
    y: Real
    cutout: Real


def edge_stress(state: State, x: Real, sign: float) -> Real:
    """By closed panel and by x: the hoop stress. On a straight side, which may be loaded, it is the larger
    principal stress if `sign` is 1 and the smaller if it is -1."""
    xp, panels = namespace(state.layer), state.panels
    a, b = (horner(panels.polynomial(masses)[:, None], x)[0] for masses in state.layer[:2])
    velocity = horner(panels.curve[:, None], x)[1]
    mean, traction = 2 * (a / velocity).real, b / velocity
    radius = xp.sqrt(squared(traction - mean) + 1e-300)
    return xp.where(state.layout.side[:, None], mean + sign * radius, 2 * mean - traction.real)


def _panel_maxima(state: State, sign: float) -> tuple[Real, Real]:
    """The largest of `sign` times the stress on each panel, and its x.

    They have the derivatives of a maximum that moves along the edge: if a change tilts the stress s by δ, the
    maximum moves by -δ/s'' and rises by -δ²/(2 s'').
    """
    xp, fixed = namespace(state.layer), constant(state)

    def parabola(state: State, x: Real) -> tuple[Real, Real, Real]:
        left, value, right = (
            sign * edge_stress(state, x[:, None] + _STEP * np.array([[-1.0, 0.0, 1.0]]), sign).T
        )
        return value, (right - left) / (2 * _STEP), (left + right - 2 * value) / _STEP**2

    def climb(x: Real) -> Real:
        _, slope, bend = parabola(fixed, x)
        return xp.clip(x + xp.clip(slope / xp.where(bend < 0, -bend, np.inf), -0.08, 0.08), -1.0, 1.0)

    x = repeat(climb, xp.asarray(_SAMPLES)[largest(sign * edge_stress(fixed, _SAMPLES[None], sign))], 2)
    value, slope, bend = parabola(state, x)
    bend, tilt = constant(bend), slope - constant(slope)
    rounded = (-bend > 1e-7 * abs(value)) & (abs(slope) < -0.01 * bend)
    shift = xp.where(rounded, -tilt / xp.where(rounded, bend, 1.0), 0.0)
    return value + 0.5 * tilt * shift, x + shift


@on_either("signs")
def highest(state: State, wanted: Mask, *, signs: tuple[float, ...]) -> Peak:
    """For each row of `wanted` panels, the local maximum of the stress times any of `signs` that is largest.

    Stress that only rises towards a singular point is no peak, and with none the result is NaN. Tension wins
    a tie with compression, and peaks that tie share the gradient.
    """
    xp, layout = namespace(state.layer), state.layout
    wanted, neighbours = wanted & layout.closed[None], layout.neighbours
    columns = []
    for sign in signs:
        value, x = _panel_maxima(state, sign)
        height, at_end = constant(value), xp.stack([x, -x], axis=1) <= -1
        # Where the curvature jumps, the two panels' errors at their joint are about equal and opposite.
        ends = sign * edge_stress(state, np.array([[-1.0, 1.0]]), sign)
        joint = at_end & ~layout.corner & (layout.side[neighbours] == layout.side[:, None])
        value = value + 0.5 * xp.where(joint, ends[neighbours, np.array([[1, 0]])] - ends, 0.0).sum(axis=1)
        higher = height[neighbours] > (height + _TIE * abs(height))[:, None]
        rising = at_end & ~layout.corner & (higher | ~layout.regular[neighbours])
        counts = wanted & layout.regular[None] & ~(rising[None] & wanted[:, neighbours]).any(axis=2)
        ranking = xp.where(counts, height[None] * (1 - _TIE * (sign < signs[0])), -np.inf)
        # A peak at the end of a panel is found again on the next one.
        columns.append(
            (
                ranking,
                sign * value,
                horner(state.panels.curve, x)[0],
                1 - 0.5 * at_end.any(axis=1),
                layout.owner,
            )
        )
    ranking, stress, place, share, owner = (
        xp.concatenate(parts, axis=-1) for parts in zip(*columns, strict=True)
    )
    best, top = largest(xp.nan_to_num(ranking, nan=np.inf)), ranking.max(axis=1, keepdims=True)
    tied = (ranking >= top - 0.5 * _TIE * abs(top)) * share[None]
    change = (tied @ (stress - constant(stress))) / xp.maximum(tied.sum(axis=1), 0.5)
    exists = xp.where(top[:, 0] > -np.inf, 1.0, np.nan)
    # Of peaks that tie, rounding should not choose the one to name: the first cut-out's is.
    equal = (tied > 0) & (stress[None] * stress[best][:, None] >= 0)
    named = largest(xp.where(equal, ranking - owner[None] * _TIE * abs(top), -np.inf))
    named = xp.where(xp.isfinite(top[:, 0]), named, best)
    return Peak(
        (constant(stress)[best] + change) * exists,
        place[named].real * exists,
        place[named].imag * exists,
        owner[named],
    )


def overtopping(state: State, wanted: Mask, signs: tuple[float, ...], peak: float) -> complex | None:
    """A point of a curved edge at which a concrete stress, on its way to a singular point, is above
    `peak`."""
    layout = state.layout
    hoop = np.max([sign * edge_stress(state, _SAMPLES[None], sign) for sign in signs], axis=0)
    hoop = np.where((wanted & layout.regular & (layout.group >= 0))[:, None], hoop, -np.inf)
    panel, sample = np.unravel_index(hoop.argmax(), hoop.shape)
    if hoop[panel, sample] > 1.01 * abs(np.nan_to_num(peak)):
        return complex(horner(state.panels.curve[panel], _SAMPLES[sample])[0])
    return None


@on_either("signs")
def highest_on_faces(state: State, wanted: Mask, *, signs: tuple[float, ...]) -> Peak:
    """The same along both faces of a crack that has no tip, from closely spaced points."""
    xp, x = namespace(state.layer), np.cos(np.linspace(0.03, np.pi - 0.03, 32))
    panel, x, side = (axis.ravel() for axis in np.meshgrid(np.arange(len(wanted)), x, [1.0, -1.0]))
    at = sums.on_panels(state.panels, xp.asarray(panel), xp.asarray(x), side)
    hoop = 4 * sums.stress(state.layer, at)[0].real
    best = largest(xp.where(wanted[panel], xp.stack([sign * hoop for sign in signs]).max(axis=0), -np.inf))
    return Peak(hoop[best], at.z[best].real, at.z[best].imag, state.layout.owner[xp.asarray(panel)[best]])
