"""What was read from a file, for the user to check."""

import dataclasses
from typing import Any


@dataclasses.dataclass(frozen=True, kw_only=True)
class Source:
    """How a file was understood: its program, columns, units and frame, and what was left out."""

    file: str
    columns: dict[str, str]
    program: str | None = None
    left_out: dict[str, int] = dataclasses.field(default_factory=dict)

    def describe(self) -> str:
        """The same in a line or two."""
        return f"Read {self.file}: " + ", ".join(
            f"{role} from {name!r}" for role, name in self.columns.items()
        )

    def as_json(self) -> dict[str, Any]:
        """The same as plain values."""
        return dataclasses.asdict(self)

    def from_pixels(self, column: float, row: float) -> tuple[float, float]:
        """A place in the image, as x and y in the points' own frame, in mm."""
        raise ValueError(f"{self.file} has no pixel positions, so give the place in mm")
