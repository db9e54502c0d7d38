"""Draw the README's figure: python docs/worst_day.py"""

from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib import pyplot
from PIL import Image

import gridstudy as gs

with TemporaryDirectory() as folder:
    result = gs.run_case("feeder_year", out=Path(folder) / "result")
figure, ax = pyplot.subplots(figsize=(8, 3.2), layout="constrained")
result.plot("worst_day", ax=ax)
figure.suptitle("40 homes with 40 chargers: the worst day of a synthetic year")

path = Path(__file__).with_name("worst-day.png")
figure.savefig(path, dpi=110)
Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)
