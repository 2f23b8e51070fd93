"""From measured strains and displacements to a field's parameters, with their uncertainty."""

from typing import TYPE_CHECKING

from jaxnotch.core.lazy import loader

if TYPE_CHECKING:
    from jaxnotch.fitting.crack import fit_crack
    from jaxnotch.fitting.crack_result import CrackFit
    from jaxnotch.fitting.general import fit
    from jaxnotch.fitting.hole import HoleFit, fit_equivalent_hole
    from jaxnotch.fitting.hole_series import HoleSeries
    from jaxnotch.fitting.load_steps import at_reference_load
    from jaxnotch.fitting.measurements import Displacements, Gauges, HoopStresses
    from jaxnotch.fitting.plate import PlateFit, fit_plate
    from jaxnotch.fitting.result import Fit
    from jaxnotch.fitting.stages import fit_stages
    from jaxnotch.fitting.uncertainty import Status as FitStatus
else:
    __getattr__ = loader(__name__)

__all__ = [
    "CrackFit",
    "Displacements",
    "Fit",
    "FitStatus",
    "Gauges",
    "HoleFit",
    "HoleSeries",
    "HoopStresses",
    "PlateFit",
    "at_reference_load",
    "fit",
    "fit_crack",
    "fit_equivalent_hole",
    "fit_plate",
    "fit_stages",
]
