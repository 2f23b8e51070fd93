"""The solution of a plate, and the numbers that an engineer reads off it."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxnotch.core.checks import is_traced, require_choice
from jaxnotch.core.field import Tip
from jaxnotch.core.types import Mask, Real
from jaxnotch.plate import results
from jaxnotch.plate.cutouts import Slit
from jaxnotch.plate.field import PlateField
from jaxnotch.plate.loads import nominal
from jaxnotch.plate.notches import Notch
from jaxnotch.plate.peak import Peak, State, Summits, find_summits, peak_at
from jaxnotch.plate.results import StressIntensity
from jaxnotch.plate.search import highest
from jaxnotch.plate.staging import run
from jaxnotch.plate.tracing import concrete, in_float64

_SIGNS = {"largest": 0, "tension": 1, "compression": -1}


def _wide(method: Callable[..., Any]) -> Any:
    """Run a method in float64. A solution traced in float32 is fitted only now, inside that block."""

    @functools.wraps(method)
    def call(self: Solution, *arguments: Any, **options: Any) -> Any:
        if (refit := self._refit) is None:
            self._require_whole()
            return method(self, *arguments, **options)
        return in_float64(lambda *case: method(refit(*case), *arguments, **options), self.plate, self.load)

    return call


class Solution(PlateField):
    """What `solve` returns: the field in `plate` under `load`, with its peaks, Kt and K.

    `cutout` is everywhere an index into `plate.cutouts`.
    """

    @property
    def error(self) -> Real:
        """The estimated stress error, relative to the larger of the nominal stress and the stress nearby."""
        return self._state.error if self._refit is None else _wide(lambda solved: solved.error)(self)

    @_wide
    def peak(self, cutout: int | None = None, *, sense: str = "largest", part: str | None = None) -> Peak:
        """The peak stress on the edge of one cut-out, or by default on the whole boundary but the cracks.

        Args:
            cutout: the peak of a crack, and of a plate that has only cracks, is infinite: see `sif`.
            sense: "largest" in magnitude, or the most "tension" or "compression". The result keeps its sign.
            part: "root" or "flank", to search only that part of a notch.
        """
        require_choice("sense", sense, _SIGNS)
        index = None if cutout is None else self._index(cutout)
        if part is not None:
            require_choice("part", part, ("root", "flank"))
            if index is None or not isinstance(self.plate.cutouts[index], Notch):
                raise ValueError("part needs the index of a notch as cutout")
        return self._peak(index, part, _SIGNS[sense])

    @_wide
    def kt_gross(self, cutout: int | None = None) -> Real:
        """The magnitude of the peak over the largest principal stress in a plate with no cut-outs."""
        vector = concrete(self._state.vector)
        if vector is not None and not vector.any():
            raise ValueError("Kt needs a load, and this one is zero")
        return abs(self.peak(cutout).stress) / nominal(self._state.vector)

    @_wide
    def kt_net(self, cutout: int | None = None) -> Real:
        """The magnitude of a cut-out's peak over its `net_stress`; by default, of the most stressed one."""
        peak = self._cutout_peak(cutout)
        return abs(peak.stress / self._net_stress(peak.cutout))

    @_wide
    def net_stress(self, cutout: int | None = None) -> Real:
        """The nominal stress on the section across the load, through a cut-out's centre or root.

        It is force over net area under σxx or σyy alone, and M c / I of the net section under bending alone.
        """
        return self._net_stress(self._cutout_peak(None).cutout if cutout is None else self._index(cutout))

    @_wide
    def sif(self, cutout: int | None = None, *, tip: int = 0) -> StressIntensity:
        """(K_I, K_II) of a crack, which need not be named if there is only one.

        Tip 0 is the one that the crack's `angle` points at, and tip 1 the other. A negative K_I means that
        the faces overlap: it is of use only in a sum of loads.
        """
        cracks = self._cracks()
        if cutout is None and len(cracks) != 1:
            raise ValueError(
                f"say which crack: cutouts {cracks} are Slits" if cracks else "the plate has no Slit"
            )
        index = cracks[0] if cutout is None else self._index(cutout)
        if index not in cracks:
            raise ValueError(f"{self.plate._name(index)} is not a Slit, so it has no K")
        if tip not in (0, 1):
            raise ValueError(f"tip must be 0 or 1, got {tip!r}")
        return run(results.stress_intensity, self._state, np.asarray(index + 1), 1.0 - 2 * tip)

    def _intensities(self) -> tuple[Tip, ...]:
        factors = (self.sif(index, tip=tip) for index in self._cracks() for tip in (0, 1))
        return tuple(Tip(*map(float, (*point, *k))) for point, k in zip(self._tips(), factors, strict=True))

    def _index(self, cutout: int) -> int:
        count = len(self.plate.cutouts)
        if (
            isinstance(cutout, bool)
            or not hasattr(cutout, "__index__")
            or not 0 <= operator.index(cutout) < count
        ):
            raise ValueError(f"cutout must be the index of one of the plate's {count} cut-outs, got {cutout}")
        return operator.index(cutout)

    def _cracks(self) -> list[int]:
        return [i for i, cutout in enumerate(self.plate.cutouts) if isinstance(cutout, Slit)]

    def _peak(self, index: int | None, part: str | None, sign: int) -> Peak:
        cracks, count = self._cracks(), len(self.plate.cutouts)
        if index in cracks or (index is None and 0 < len(cracks) == count):
            return self._tip_peak(cracks if index is None else [index])
        count = 2 * count + 4 if index is None else 4
        state = concrete(self._state) or self._state
        summits = run(_summits, state, index=index, part=part, sign=sign, count=count)
        return run(peak_at, self._state, summits, sign=sign)

    def _cutout_peak(self, cutout: int | None) -> Peak:
        if not self.plate.cutouts:
            raise ValueError("a net section passes through a cut-out, and this plate has none")
        return self._peak(None, "cutouts", 0) if cutout is None else self.peak(cutout)

    def _tip_peak(self, cracks: list[int]) -> Peak:
        """Infinity, at the tip with the largest |K|."""
        xp = jnp if is_traced(self) else np
        sizes = xp.asarray([xp.hypot(*self.sif(index, tip=tip)) for index in cracks for tip in (0, 1)])
        tips = [self._tips()[2 * self._cracks().index(index) + tip] for index in cracks for tip in (0, 1)]
        worst = highest(xp, sizes)
        x, y = xp.asarray(tips)[worst]
        return Peak(xp.inf + 0 * sizes[worst], x, y, xp.asarray(cracks)[worst // 2])

    def _net_stress(self, index: Real) -> Real:
        vector = concrete(self._state.vector)
        if vector is not None and (np.count_nonzero(vector) != 1 or vector[2]):
            raise ValueError("a net stress is defined under one of σxx, σyy or bending alone; use kt_gross")
        return run(
            results.net_stress, self._state, self.plate, index if is_traced(index) else np.asarray(index)
        )


def _summits(
    xp: ModuleType, state: State, *, index: int | None, part: str | None, sign: int, count: int
) -> Summits:
    owner = state.outline.owner.astype(int)
    wanted: Mask = (state.outline.charts.eccentricity[owner] != 1) & ((owner > 0) | (part is None))
    if index is not None:
        own = owner == index + 1
        root = xp.cumsum(own) == (own.sum() + 1) // 2
        wanted = own & {None: True, "root": root, "flank": ~root | (own.sum() == 1)}[part]
    return find_summits(xp, state, wanted, sign=sign, count=count)
