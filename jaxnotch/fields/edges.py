"""The shapes of free edges that several fields share. Curves run counter-clockwise about the void."""

import jax.numpy as jnp
import numpy as np

from jaxnotch.core.evaluation import ROUNDING
from jaxnotch.core.planar import Complex
from jaxnotch.core.precision import float_type
from jaxnotch.core.smoothness import Smoothness
from jaxnotch.core.types import Curve, Mask, Point, Real, Window


def rounding(*values: Real) -> float:
    """The relative distance from a boundary within which a point is on it."""
    return ROUNDING * float(jnp.finfo(float_type(values)).eps)


def reach_across(window: Window, reach: Real) -> Real:
    """`reach`, or by default a distance from the origin that spans `window`."""
    return 0.5 * (window[1] - window[0] + window[3] - window[2]) if reach is None else reach


def ellipse(a: Real, b: Real) -> Curve:
    """From (a, 0), at the eccentric angle 2π t."""
    return lambda t: (a * jnp.cos(2 * jnp.pi * t), b * jnp.sin(2 * jnp.pi * t))


def outside_circle(radius: Real, x: Real, y: Real, slack: Real) -> Mask:
    return x * x + y * y >= radius * (radius - 2 * slack)


def smooth_outside_ellipse(a: Real, b: Real) -> Smoothness:
    """The potentials of an ellipse are singular at its foci, and those of a circle at its centre."""
    focus = np.sqrt(complex(a * a - b * b))
    return Smoothness(
        lambda boxes: boxes.against(lambda x, y: (x / a) ** 2 + (y / b) ** 2 - 1),
        [(focus.real, focus.imag), (-focus.real, -focus.imag)],
    )


def segment(start: Point, end: Point) -> Curve:
    return lambda t: (start[0] * (1 - t) + end[0] * t, start[1] * (1 - t) + end[1] * t)


def flanks(opening: Real, inner: Real, outer: Real) -> tuple[Curve, Curve]:
    """The lower and upper flanks of a wedge about -x. A crack's faces are parted by a rounding error."""
    x, y = -jnp.cos(opening / 2), jnp.sin(opening / 2) + 4 * rounding(opening)
    return (
        segment((outer * x, -outer * y), (inner * x, -inner * y)),
        segment((inner * x, inner * y), (outer * x, outer * y)),
    )


def half_angle(opening: Real) -> Complex:
    return Complex(jnp.cos(opening / 2), jnp.sin(opening / 2))


def outside_wedge(half: Complex, x: Real, y: Real, slack: Real) -> Mask:
    """Whether points are clear of the wedge about -x with this `half_angle`."""
    return x * half.im + abs(y) * half.re >= -slack


def smooth_outside_wedge(half: Complex) -> Smoothness:
    """With no opening the wedge is a crack along -x."""
    return Smoothness(
        lambda boxes: boxes.against(lambda x, y: np.maximum(x * half.im + y * half.re, x)), [(0.0, 0.0)]
    )


def parabola(radius: Real, half_height: Real) -> Curve:
    """x = -y² / (2 radius) for |y| ≤ half_height, with t spread more thickly at the root."""
    spread = jnp.arcsinh(half_height / radius)

    def point(t: Real) -> Point:
        y = radius * jnp.sinh(spread * (2 * t - 1))
        return -y * y / (2 * radius), y

    return point


def outside_parabola(radius: Real, x: Real, y: Real, slack: Real) -> Mask:
    slack = slack + rounding(x) * radius
    return y * y + 2 * radius * x >= -2 * slack * (radius + abs(y))


def smooth_outside_parabola(radius: Real) -> Smoothness:
    """The potentials of a parabola are singular at its focus."""
    return Smoothness(lambda boxes: boxes.against(lambda x, y: y * y + 2 * radius * x), [(-radius / 2, 0.0)])


def smooth_beside_edge(depth: Real) -> Smoothness:
    """The plate's straight edge x = -depth."""
    return Smoothness(lambda boxes: boxes.against(lambda x, _: x + depth))


def root_window(radius: Real) -> Window:
    """A view of a rounded root at the origin."""
    return -3 * radius, 5 * radius, -4 * radius, 4 * radius


def straight_edges(depth: Real, mouth: Real, reach: Real) -> tuple[Curve, Curve]:
    """The plate's edge x = -depth, below and above a notch whose mouth is 2 `mouth` high."""
    far = mouth + reach
    return segment((-depth, -far), (-depth, -mouth)), segment((-depth, mouth), (-depth, far))
