"""A report's figures as image files, drawn without pyplot and whatever the user's own style."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.figure
import matplotlib.style
from matplotlib.ticker import NullFormatter
from PIL import Image

from gridstudy.report.document import Figure
from gridstudy.report.style import HOUSE_STYLE, WIDTH_INCHES

LARGEST_SVG_BYTES = 250_000
# matplotlib's settings belong to the process, so only one thread may borrow them at a time.
_SETTINGS = threading.RLock()


def png(figure: Figure, dpi: int = 110) -> bytes:
    """The figure as a small palette image."""
    with _drawn(figure) as canvas:
        return _palette_png(canvas, dpi)


def sharpest(figure: Figure) -> tuple[str, bytes]:
    """A media type and an image: SVG, unless the figure has so many marks that PNG is smaller."""
    with _drawn(figure) as canvas:
        svg = io.BytesIO()
        canvas.savefig(svg, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
        if svg.tell() <= LARGEST_SVG_BYTES:
            return "image/svg+xml", svg.getvalue()
        return "image/png", _palette_png(canvas, dpi=200)


@contextmanager
def _drawn(figure: Figure) -> Iterator[matplotlib.figure.Figure]:
    with _SETTINGS, matplotlib.style.context(["default", HOUSE_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        canvas = matplotlib.figure.Figure(
            (WIDTH_INCHES, figure.height_inches), layout="constrained"
        )
        figure.draw(canvas.add_subplot())
        for ax in canvas.axes:
            for axis in (ax.xaxis, ax.yaxis):
                # The usual labels of a logarithmic axis are mathtext, which is switched off.
                if axis.get_scale() in ("log", "symlog"):
                    axis.set_major_formatter("{x:g}")
                    axis.set_minor_formatter(NullFormatter())
        yield canvas


def _palette_png(canvas: matplotlib.figure.Figure, dpi: int) -> bytes:
    full, small = io.BytesIO(), io.BytesIO()
    canvas.savefig(full, format="png", dpi=dpi, pil_kwargs={"compress_level": 0})
    with Image.open(full) as image:
        palette = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(small, format="png")
    return small.getvalue()
