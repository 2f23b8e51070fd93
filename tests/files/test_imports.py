"""Reading a table needs neither the solver nor optax."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import sys
import jaxnotch as jn

jn.read_displacements(sys.argv[1] + "/control.csv")
jn.read_gauges(sys.argv[1] + "/rosette_wide.csv")
print([name for name in sys.modules if name.startswith(("optax", "jaxnotch.solver"))])
"""


def test_reading_a_table_imports_no_solver():
    command = [sys.executable, "-c", SCRIPT, str(Path(__file__).parent / "samples")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
