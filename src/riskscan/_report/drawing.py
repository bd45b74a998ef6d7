"""Turning figures into files and into blocks of the page."""

import base64
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from riskscan._files import whole
from riskscan._report.contents import Block

HIGH, LOW, MIXED, NEUTRAL, UNKNOWN = "#b2182b", "#2166ac", "#762a83", "#f2f2f2", "#8c8c8c"
LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito
STYLE = {
    "text.parse_math": False,  # a user's label may hold dollar signs
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(LINES)})".replace("#", ""),
    "legend.frameon": False,
}


def figure_block(caption: str, path: Path, folded: bool = False) -> Block:
    return Block("figure", caption, base64.b64encode(path.read_bytes()).decode(), folded)


def save(figure: Figure, caption: str, path: Path, folded: bool = False) -> Block:
    """With a palette of 256 colours, which keeps the page small."""
    figure.set_dpi(120)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # `savefig` would draw twice
    image = Image.frombuffer("RGBA", size, pixels).convert("RGB")
    with whole(path) as partial:
        image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(partial)
    return figure_block(caption, path, folded)
