"""Which columns of a file of points are its positions and displacements, and which program wrote it."""

import dataclasses
import re

import numpy as np

from jaxnotch.core.atomic import PathLike
from jaxnotch.core.checks import warn
from jaxnotch.files import numbers, programs, units
from jaxnotch.files.columns import Columns
from jaxnotch.files.options import Options, flag
from jaxnotch.files.programs import Program

POINT_ROLES = ("x", "y", "ux", "uy")
HEIGHT = "(coor|ref|stereo|modelcoordinates?)?z(location|unde?f|coordinate)?"
LIKE_STAGES = "(step|frame)?time|zeit|image(name|number|index)?|cycles?|load|force|kraft|file(name)?|substep"
_MORE_DISPLACEMENTS = re.compile(
    r"(u[xy]|[xy]disp[a-z]*|disp[a-z]*[xy]|[uv](?=st))(stage|step)?\d+", re.IGNORECASE
)


class PointColumns(Columns):
    """The columns of a file of points. Calibrated ones are preferred, and never paired with pixels.

    Attributes:
        image: the columns of the points' places in the image, if there are some beside calibrated ones.
        sizes: of the units of `POINT_ROLES`, in mm.
    """

    def __init__(self, path: PathLike, options: Options) -> None:
        roles = (*POINT_ROLES, "uncertainty", "stage")
        super().__init__(path, roles, "x, y, ux and uy", options, _other_role, programs.implied_headings)
        self.image: list[int] = []
        opening = "\n".join([self.table.layout.opening, *(text for _, text in self.table.remarks[:200])])
        known = filter(self._could_be, programs.candidates(self.table.headings, opening))
        self.program = next(known, programs.UNKNOWN)
        self._assign()
        for role in set(self.program.ignored) - set(self.chosen):
            self.found.pop(role, None)
        self._require_all()
        self._keep_calibration()
        hint = f"; for pixels give {flag('pixel_size')}" * (not self.program.name)
        self.sizes = self.length_sizes(*POINT_ROLES, assume_mm=self.program.in_mm, hint=hint)
        self.in_pixels = self._units_read["x"] == "px"
        self.report_unread(lambda i: _MORE_DISPLACEMENTS.fullmatch(units.bare_name(self.table.headings[i])))

    def _could_be(self, program: Program) -> bool:
        if not program.common_headings:
            return True
        places = [found[0] for found in programs.locate(program.pixels, self.table.headings)[:2]]
        cells = [row[column] for row in self.table.sample for column in places]
        return all(
            re.fullmatch(r"\d+([.,]0*)?|\d[.,]\d+[eE]\+?0*[1-4]", cell) or numbers.is_missing(cell)
            for cell in cells
        )

    def _assign(self) -> None:
        """Give the four roles to the calibrated columns if all are there, and else to those in pixels."""
        pixels: dict[str, list[int]] = {}
        lengths: dict[str, list[int]] = {}
        for role, found in zip(POINT_ROLES, self._possible_columns(), strict=True):
            found = self.found[role] + found if role in self.chosen else found
            pixels[role] = [column for column in found if self._is_pixel(role, column)]
            lengths[role] = [column for column in found if column not in pixels[role]]
        asked = any(self.chosen.get(role) in pixels[role] for role in POINT_ROLES)
        use_pixels = all(pixels.values()) and (asked or not all(lengths.values()))
        for role in set(POINT_ROLES) - set(self.chosen):
            found = pixels[role] if use_pixels else lengths[role] or pixels[role]
            self.found[role] = [column for column in found if column not in self.chosen.values()]
            if not self.found[role]:
                del self.found[role]
        if not use_pixels and all(lengths[role] and len(pixels[role]) == 1 for role in ("x", "y")):
            self.image = pixels["x"] + pixels["y"]

    def _is_pixel(self, role: str, column: int) -> bool:
        return bool(units.unit_size(self.stated_unit(role, "length", column), "pixel"))

    def _possible_columns(self) -> list[list[int]]:
        """For each of the four roles, its columns in any unit. Notes the units that the program implies."""
        if self.program is programs.UNKNOWN:
            return [[] if role in self.chosen else self.found.get(role, []) for role in POINT_ROLES]
        calibrated = programs.locate(self.program.calibrated, self.table.headings)
        pixels = programs.locate(self.program.pixels, self.table.headings)
        uncalibrated = calibrated and pixels and self._is_uncalibrated(calibrated[0][0], pixels[0][0])
        self.implied_units = {i: "px" for found in pixels + calibrated * bool(uncalibrated) for i in found}
        if uncalibrated:
            return pixels if len(pixels) == 4 else calibrated
        if calibrated and calibrated[2] == calibrated[3]:
            calibrated[2:] = self._in_order(calibrated[2])
        return [
            [i for found in (calibrated, pixels) for i in (found[n] if n < len(found) else ())]
            for n in range(4)
        ]

    def _keep_calibration(self) -> None:
        """A pixel size is not for columns that are known to be calibrated, though they state no unit."""
        known = self.program.in_mm or self.program.pixels or self.image
        unit = self.options.length_unit or ""
        if not known or self._is_pixel("x", self.require("x")):
            return
        if self.options.pixel_size or units.unit_size(unit, "pixel"):
            warn(f"{self.table.source}: its calibrated columns are read, so the pixel size is not used")
            self.options = dataclasses.replace(self.options, pixel_size=None, length_unit=None)

    def _is_uncalibrated(self, calibrated: int, pixel: int) -> bool:
        """Without a calibration, programs fill its columns with zeros, or with the pixels again."""
        if self.stated_unit("x", "length", calibrated):
            return False
        count = len(self.table.lines)
        sample = self.table.select(np.linspace(0, count - 1, min(count, 5000), dtype=int))
        x, column = map(sample.rough_numbers, (calibrated, pixel))
        return bool(((x == column) | (x == 0)).all())

    def _in_order(self, columns: list[int]) -> list[list[int]]:
        """The columns for ux and uy, of those whose heading names no axis."""
        if len(columns) == 1:
            return [[], []]
        if not {"ux", "uy"} <= set(self.chosen):
            warn(
                f"{self.table.source}: columns {columns[0] + 1} and {columns[1] + 1} do not name their axes, "
                "and are read as ux and uy; to say, give --column ux=NUMBER --column uy=NUMBER"
            )
        return [columns[:1], columns[1:2]]

    def _require_all(self) -> None:
        source, headings = self.table.source, self.table.headings
        unnamed = programs.matching("directionaldeformation", headings)
        if len(unnamed) == 1 and not ("ux" in self and "uy" in self):
            raise ValueError(
                f"{source} holds one component of the displacement; put both in one table, under UX and UY"
            )
        moved = "ux" in self or programs.matching("uu1", headings)
        labels = programs.matching(
            "node(label|number)?|id|uu[123]|u[xyz123]|usum|umagnitude|[uvw]|", headings
        )
        if moved and "x" not in self and len(labels) == len(headings):
            raise ValueError(f"{source} holds no positions, only displacements; export the coordinates too")
        for role in POINT_ROLES:
            self.require(role)


def _other_role(heading: str) -> str | None:
    """Headings that are worth keeping until the program is known."""
    name = units.bare_name(heading)
    known = programs.is_known_heading(heading) or re.fullmatch(f"{HEIGHT}|{LIKE_STAGES}", name, re.IGNORECASE)
    return f"heading {name}" if known else None
