import subprocess
import sys

SCRIPT = """
import sys
from gridstudy.runs.start_up import load_libraries

load_libraries()
assert not {"matplotlib.pyplot", "openpyxl", "scipy.stats"} & sys.modules.keys()

import pandapower.file_io
from openpyxl import Workbook

assert pandapower.file_io.openpyxl.Workbook is Workbook
"""


def test_what_pandapower_seldom_needs_is_loaded_on_first_use():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
