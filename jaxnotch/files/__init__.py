"""Reading measurements and case files."""

from jaxnotch.files.case import read_case
from jaxnotch.files.displacements import Stage, read_displacements, read_stages
from jaxnotch.files.gauges import read_gauges
from jaxnotch.files.hole import read_hoop_stresses
from jaxnotch.files.source import Source

__all__ = [
    "Source",
    "Stage",
    "read_case",
    "read_displacements",
    "read_gauges",
    "read_hoop_stresses",
    "read_stages",
]
