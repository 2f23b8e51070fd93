"""The elastic field in any plane part, by a boundary integral equation."""

from jaxnotch.solver.loads import Bending, Force, Pin, Pressure, Traction
from jaxnotch.solver.solution import Solution
from jaxnotch.solver.solving import solve
from jaxnotch.solver.specimens import specimen

__all__ = ["Bending", "Force", "Pin", "Pressure", "Solution", "Traction", "solve", "specimen"]
