"""The boundary integral equation, and its solution from a plan. A pure function, for NumPy or JAX.

Along each panel let a = dφ/dx, which on a crack is the jump from its right face to its left, and b = df/dx,
where f is the resultant of the tractions. With r = z - t these two densities give Muskhelishvili's potentials

    φ(z) = (i/2π) ∫ a log r dx,        ψ(z) = (i/2π) ∫ [(b̄ - ā) log r - a t̄ / r] dx,

and from them the resultant f and the displacement U = 2G (u + iv) = (1 + κ) φ - f at any z:

    -2πi f(z) = ∫ [(2a - b) log|r| - ā r/r̄] dx - i ∫ f(t) dθ + i Σ F arg(z - t₀)
    -2πi U(z) = ∫ [((κ - 1) a + b) log|r| + ā r/r̄] dx - i ∫ U(t) dθ

θ is the angle at which z sees t. F is the jump of f at the point t₀ where the walk round a contour with a net
force begins. The first equation is met, up to a constant for each contour, wherever b is given. The second is
met on clamps, and on a roller each gives one component. Both have a kernel that is only logarithmic, so
corners and the mouths of cracks need nothing special.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Mask, Real
from jaxnotch.geometry.supports import Clamp
from jaxnotch.solver.arrays import assign, horner
from jaxnotch.solver.panels import ON_THE_LEFT, Kernels, Panels, Swap, followed, maybe_close, root
from jaxnotch.solver.plan import Family, Layout, Plan

_BLOCK = 2**15  # entries of the matrix that NumPy assembles at a time, which keeps them in the cache
_PAIRS_AT_ONCE = 2**11


class Shape(NamedTuple):
    """The sizes of a solve's arrays, besides those of the plan. Hashable."""

    nodes: int  # a panel
    held: int  # panels on supports
    pairs: int  # of a node and a panel close to it, at most


class Densities(NamedTuple):
    """Masses by panel, node and load case."""

    a: Real
    b: Real  # zero on cracks
    shift: Real  # U where the outline's walk starts, if there are supports
    sound: Mask  # whether the edges bound a region, as they do not if a traced hole has left the part


class Running(NamedTuple):
    """Integrals along the contours, by node and column."""

    left: Real
    jump: Real  # from a crack's right face to its left; on a closed edge, the value itself


def running(layout: Layout, within: Real, totals: Real, *, returns: bool) -> Running:
    """Integrals from the start of each walk, given those `within` each panel and over all of it.

    If the integrand `returns`, a crack's right face has the left one's. If not, it has nothing.
    """
    xp, same = namespace(within, layout), layout.contour[:, None] == layout.contour[None]

    def before(visit: Real) -> Real:
        passed = 1.0 * (layout.left[None] < visit[:, None])
        if returns:
            passed = passed - ((layout.right[None] < visit[:, None]) & ~layout.closed[None])
        return ((passed * same) @ totals)[:, None]

    left = before(layout.left) + within
    right = before(layout.right) + (within - totals[:, None] if returns else 0.0)
    jump = left - xp.where(layout.closed[:, None, None], 0.0, right)
    return Running(*(part.reshape(-1, totals.shape[-1]) for part in (left, jump)))


def running_masses(layout: Layout, panels: Panels, masses: Real) -> Running:
    """Of a density that, on a crack, is a jump."""
    return running(layout, panels.own(panels.rule.running) @ masses, masses.sum(axis=1), returns=False)


class _Close(NamedTuple):
    """The effective kernels of the pairs of a node and a close panel, in the order of the nodes."""

    node: Real
    panel: Real
    kernels: Kernels
    complete: Mask


def _close_pairs(panels: Panels, most: int) -> _Close:
    xp, nodes, z = namespace(panels), panels.points.shape[1], panels.points.ravel()
    candidates = maybe_close(panels, z)
    sizes = {} if xp is np else {"size": most, "fill_value": (len(z), 0)}
    node, panel = xp.nonzero(candidates, **sizes)

    def kernels(node: Real, panel: Real) -> Kernels:
        node = xp.minimum(node, len(z) - 1)
        own, source, at = node // nodes == panel, panels.pick(panel), z[node]
        x, close = root(source.curve, at)
        x = x if xp is np else followed(source.curve, at, x, close)
        x = xp.where(own, panels.own(panels.rule.nodes).ravel()[node] + ON_THE_LEFT, x)
        r = xp.where(own[:, None], 1.0, at[:, None] - source.points)
        plain = Kernels.plain(r, source.steps)
        pairs = zip(Kernels.swapped(Swap.of(source, x)), plain, strict=True)
        return Kernels(*(xp.where((close | own)[:, None], *pair) for pair in pairs))

    step = _PAIRS_AT_ONCE if xp is np else most
    parts = [kernels(node[i : i + step], panel[i : i + step]) for i in range(0, len(node), step)]
    complete = np.True_ if xp is np else candidates.sum() <= most
    return _Close(node, panel, Kernels(*map(xp.concatenate, zip(*parts, strict=True))), complete)


def _kernels(panels: Panels, close: _Close, rows: slice) -> Kernels:
    """From these nodes to all nodes."""
    xp, z = namespace(panels), panels.points.ravel()
    count, steps = rows.stop - rows.start, panels.steps.ravel()
    r = assign(z[rows, None] - z[None], (np.arange(count), np.arange(rows.start, rows.stop)), 1.0)
    if xp is np:
        chosen = slice(*np.searchsorted(close.node, [rows.start, rows.stop]))
        node = close.node[chosen] - rows.start
    else:
        chosen, node = slice(None), xp.where(close.node < rows.start, count, close.node - rows.start)
    return Kernels(
        *(
            assign(
                far.reshape(count, *panels.points.shape), (node, close.panel[chosen]), near[chosen]
            ).reshape(count, -1)
            for far, near in zip(Kernels.plain(r, steps[None]), close.kernels, strict=True)
        )
    )


class _Tractions(NamedTuple):
    """Columns of b, with their resultants."""

    masses: Real
    f: Running
    net: Real  # F of each pulled contour

    @staticmethod
    def of(rate: Real, panels: Panels, layout: Layout, family: Family) -> "_Tractions":
        run = panels.own(panels.rule.running_smooth) @ rate
        masses = rate * (panels.rule.spans[:1] * layout.closed[:, None])[..., None]
        pulled = 1.0 * (np.array(family.pulled, int)[:, None] == layout.contour[None])
        f = running(layout, run[:, :-1], run[:, -1], returns=True)
        return _Tractions(masses.reshape(-1, rate.shape[-1]), f, pulled @ masses.sum(axis=1))


class _Unknowns(NamedTuple):
    """Each node has two real unknowns, with a = a₁ x₁ + a₂ x₂, and on a support b = b₁ x₁ + b₂ x₂ besides."""

    a: Real
    b: Real

    @staticmethod
    def of(tangent: Real, clamped: Mask, kolosov: Real, count: int) -> "_Unknowns":
        """A clamp has dU = 0, so b = (1 + κ) a. On a roller both densities point along it."""
        xp, plain = namespace(tangent), np.array([[1.0], [1j]])
        a = xp.where(clamped[None], plain, tangent[None] * np.array([[1.0], [0.0]]))
        b = xp.where(clamped[None], (1 + kolosov) * plain, tangent[None] * np.array([[0.0], [1.0]]))
        return _Unknowns(xp.concatenate([a, np.repeat(plain, count - len(tangent), axis=1)], axis=1), b)


def _times(real: Real, other: Real) -> Real:
    """A real matrix times any other, without making the first complex."""
    return real @ other.real + 1j * (real @ other.imag) if other.dtype.kind == "c" else real @ other


class _System:
    """The discrete equations. Their columns are all x₁, all x₂, the border's unknowns, and then the load
    cases."""

    def __init__(
        self, body: Any, panels: Panels, plan: Plan, family: Family, shape: Shape, rate: Real, material: Any
    ) -> None:
        xp, layout, nodes = namespace(panels), plan.layout, shape.nodes
        self.xp, self.panels, self.plan, self.family, self.material = xp, panels, plan, family, material
        self.supports, self.bounded = body.supports, family.bounded
        self.count, self.held = panels.points.size, shape.held * nodes
        self.close, self.given = (
            _close_pairs(panels, shape.pairs),
            _Tractions.of(rate, panels, layout, family),
        )
        self.tangent = (panels.velocity / abs(panels.velocity)).ravel()
        self.closed = xp.repeat(1.0 * layout.closed, nodes)
        starts = horner(panels.curve[plan.contour_starts], -1.0)[0]
        planned = xp.repeat(layout.bearing, nodes, axis=0)
        self.bearing = planned + xp.angle(
            (panels.points.reshape(-1, 1) - starts[None]) * xp.exp(-1j * planned)
        )
        contours = np.arange(family.sealed, family.contours)
        self.on_contour = xp.repeat(1.0 * (layout.contour[:, None] == contours[None]), nodes, axis=0)
        self.on_loop = xp.repeat(1.0 * (layout.loop[:, None] == np.arange(family.loops)[None]), nodes, axis=0)
        is_clamp = np.array([isinstance(each, Clamp) for each in self.supports], bool)
        self.clamped = (
            xp.repeat(xp.asarray(is_clamp)[layout.support[: shape.held]], nodes) if self.held else is_clamp
        )
        self.unknowns = _Unknowns.of(self.tangent[: self.held], self.clamped, material.kolosov, self.count)
        # The part of a that keeps a support in place under a load on the support itself.
        loads, tangent = self.given.masses[: self.held], self.tangent[: self.held, None]
        shear = 1j * tangent * (loads * tangent.conj()).imag
        self.steady = xp.where(self.clamped[:, None], loads, shear) / (1 + material.kolosov)
        if self.held:
            unit = xp.eye(self.count).reshape(-1, nodes, self.count)
            self.reactions = _Tractions.of(
                unit[..., : self.held] / panels.rule.spans[0][None, :, None], panels, layout, family
            )
            self.sums = running_masses(layout, panels, unit)
            normals = -1j * self.tangent[plan.support_starts * nodes]
            # The directions of each support's two components of motion, and of the part's.
            self.motions = xp.where(
                is_clamp[:, None], np.array([[1.0, 1j]]), normals[:, None] * np.array([[1.0, 0.0]])
            )
            self.restrained = xp.asarray([1.0, 1j]) if family.restrained == 2 else normals[:1]
        self.extra = plan.freedoms.shape[1] + family.restrained

    def _columns(self, of_a: Real, of_conjugate: Real, of_b: Real) -> list[Real]:
        """The columns of x₁ and of x₂, from the coefficients of a, of ā and of a support's b."""
        if not self.held:
            return [of_a + of_conjugate, 1j * (of_a - of_conjugate)]
        padding = ((0, 0), (0, self.count - self.held))
        return [
            of_a * a[None] + of_conjugate * a.conj()[None] + self.xp.pad(of_b * b[None], padding)
            for a, b in zip(*self.unknowns, strict=True)
        ]

    def _of_steady(self, of_a: Real, of_conjugate: Real) -> Real:
        return of_a[:, : self.held] @ self.steady + of_conjugate[:, : self.held] @ self.steady.conj()

    def rows(self, rows: slice, remote: Real) -> tuple[Real, Real, Mask]:
        """Two real equations for each of these nodes, and whether the nodes see a closed boundary."""
        xp, given, kolosov = self.xp, self.given, self.material.kolosov
        logarithm, turn, angle = _kernels(self.panels, self.close, rows)
        seen = angle @ self.closed
        sound = (abs(seen - 2 * np.pi * self.bounded) < 1e-2).all()
        # Taking the node's own value out under the integral leaves no error from a constant.
        own = (seen + 2 * np.pi * (not self.bounded))[:, None]

        def layer(values: Running) -> Real:
            return -1j * (_times(angle, values.jump) - own * values.left[rows])

        def from_tractions(b: _Tractions, logarithms: Real) -> Real:
            return layer(b.f) - logarithms + 1j * _times(self.bearing[rows], b.net)

        of_given = _times(logarithm, given.masses)
        of_b = from_tractions(self.reactions, logarithm[:, : self.held]) if self.held else None
        contours, spins = self.on_contour[rows], -1j * self.tangent[rows, None] * self.on_loop[rows]
        border = [contours, 1j * contours, spins, xp.zeros((len(own), self.extra))]
        known = from_tractions(given, of_given) - 2j * np.pi * remote[rows]
        if self.held:
            known = known + self._of_steady(2 * logarithm, -turn)
        force = xp.concatenate([*self._columns(2 * logarithm, -turn, of_b), *border, -known], axis=1)
        if rows.start >= self.held:
            return force.real, force.imag, sound

        of_sums = layer(self.sums)
        of_a = (kolosov - 1) * logarithm + (1 + kolosov) * of_sums
        columns = self._columns(of_a, turn, (logarithm - of_sums)[:, : self.held])
        known = of_sums @ given.masses - of_given - self._of_steady(of_a, turn)
        support = xp.repeat(self.plan.layout.support, self.panels.points.shape[1])[rows]
        freedoms = self.plan.freedoms.reshape(len(self.supports), 2, -1)
        offsets = -1j * (self.motions[:, :, None] * freedoms).sum(axis=1)[support]
        blank = xp.zeros((len(own), 2 * contours.shape[1] + spins.shape[1]))
        border = [blank, offsets, xp.zeros((len(own), self.family.restrained))]
        moved = xp.concatenate([*columns, *border, known], axis=1)
        clamped, along = self.clamped[rows, None], self.tangent[rows, None].conj()
        first = xp.where(clamped, moved, along * moved).real
        return first, xp.where(clamped, moved.imag, (along * force).real), sound

    def conditions(self) -> Real:
        """The border's equations: contours close, loops do not spin, and supports are in place and in
        balance."""
        xp, kolosov, given, layout = self.xp, self.material.kolosov, self.given.masses, self.plan.layout
        width = 2 * self.on_contour.shape[1] + self.family.loops + self.extra

        def of_displacement(weights: Real, wanted: Real = 0.0, last: Real = None) -> Real:
            """Σ weights · dU, where dU = (1 + κ) a - b."""
            columns = self._columns((1 + kolosov) * weights, 0.0, -weights[:, : self.held])
            last = xp.zeros((len(weights), 0)) if last is None else last
            blank = xp.zeros((len(weights), width - last.shape[1]))
            known = weights @ given - (1 + kolosov) * weights[:, : self.held] @ self.steady
            return xp.concatenate([*columns, blank, last, known + wanted], axis=1)

        closure = of_displacement(self.on_contour.T)
        spins = self._columns(self.on_loop.T * self.tangent.conj()[None], 0.0, xp.zeros((1, self.held)))
        rows = [
            closure.real,
            closure.imag,
            xp.pad(xp.concatenate(spins, axis=1).imag, ((0, 0), (0, width + given.shape[1]))),
        ]
        if self.held:
            starts = layout.left[self.plan.support_starts]
            passed = xp.repeat(
                1.0 * (layout.left[None] < starts[:, None]), self.panels.points.shape[1], axis=1
            )
            moves = xp.asarray(
                [each.ux + 1j * each.uy if isinstance(each, Clamp) else 0j for each in self.supports]
            )
            shifts = xp.broadcast_to(self.restrained[None], (len(starts), self.family.restrained))
            places = of_displacement(passed, 2 * self.material.shear_modulus * moves[:, None], shifts)
            components = (self.motions.conj()[:, :, None] * places[:, None]).real
            rows.append(self.plan.freedoms.T @ components.reshape(2 * len(starts), -1))
            columns = self._columns(xp.zeros((1, self.count)), 0.0, xp.ones((1, self.held)))
            forces = -1j * xp.concatenate([*columns, xp.zeros((1, width)), -given.sum(axis=0)[None]], axis=1)
            rows.append((self.restrained.conj()[:, None] * forces).real)
        return xp.concatenate(rows)


def solve_densities(
    body: Any,
    panels: Panels,
    plan: Plan,
    family: Family,
    shape: Shape,
    rate: Real,
    remote: Real,
    material: Any,
) -> Densities:
    """`rate` is the given df/dx, and `remote` the f of the stress at infinity, by panel, node and load
    case."""
    system = _System(body, panels, plan, family, shape, rate, material)
    xp, count, held, cases = system.xp, system.count, system.held, rate.shape[-1]
    remote, conditions = remote.reshape(count, cases), system.conditions()
    step = max(_BLOCK // count, 16) if xp is np else count
    cuts: Sequence[int] = [*range(0, held, step), *range(held, count, step), count]
    blocks = [slice(*cuts[i : i + 2]) for i in range(len(cuts) - 1)]
    if xp is np:
        matrix, sound = np.empty((2 * count + len(conditions), conditions.shape[1] - cases)), np.True_
        known = np.empty((len(matrix), cases))
        matrix[2 * count :], known[2 * count :] = conditions[:, :-cases], conditions[:, -cases:]
        for rows in blocks:
            *equations, ok = system.rows(rows, remote)
            for offset, part in zip((0, count), equations, strict=True):
                own = slice(rows.start + offset, rows.stop + offset)
                matrix[own], known[own], sound = part[:, :-cases], part[:, -cases:], sound & ok
        # LAPACK keeps columns together, so it is given the transpose.
        factors, pivots, _ = scipy.linalg.lapack.dgetrf(matrix.T, overwrite_a=True)
        x = scipy.linalg.lapack.dgetrs(factors, pivots, known, trans=1)[0]
    else:
        first, second, oks = zip(*(system.rows(rows, remote) for rows in blocks), strict=True)
        whole, sound = xp.concatenate([*first, *second, conditions]), xp.stack(oks).all()
        x = xp.linalg.solve(whole[:, :-cases], whole[:, -cases:])
    pairs = x[: 2 * count].reshape(2, count, cases)
    a = (system.unknowns.a[..., None] * pairs).sum(axis=0) + xp.pad(
        system.steady, ((0, count - held), (0, 0))
    )
    reactions = (system.unknowns.b[..., None] * pairs[:, :held]).sum(axis=0)
    b = system.given.masses + xp.pad(reactions, ((0, count - held), (0, 0)))
    shift = system.restrained @ (x[-family.restrained :] + 0j) if held else xp.zeros(cases, complex)
    return Densities(a.reshape(rate.shape), b.reshape(rate.shape), shift, sound & system.close.complete)
