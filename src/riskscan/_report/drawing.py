"""Turning figures into files and into blocks of the page."""

import base64
import io
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from riskscan._files import whole
from riskscan._report.contents import Block

HIGH, LOW, MIXED, NEUTRAL, UNKNOWN = "#b2182b", "#2166ac", "#762a83", "#f2f2f2", "#8c8c8c"
CANDIDATE = "#333333"
LINES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito
_STYLE = {
    "text.parse_math": False,  # a user's label may hold dollar signs
    "font.size": 9,
    "pdf.fonttype": 42,  # TrueType, since journals refuse Matplotlib's usual Type 3 fonts
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(LINES)})".replace("#", ""),
    "legend.frameon": False,
}
# Without a date, one seed gives the same bytes. The resolution is that of any part in pixels.
_PDF: dict[str, Any] = {"metadata": {"CreationDate": None}, "dpi": 300}


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)  # type: ignore[arg-type]


class NotebookFigure(Figure):
    """A figure that Jupyter displays even without pyplot, and that saves itself as a run does."""

    def savefig(self, fname: Any, **options: Any) -> None:
        if (options.get("format") or str(fname).rpartition(".")[2]).lower() == "pdf":
            options = _PDF | options
        with styled():
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def figure_block(caption: str, png: bytes, folded: bool = False) -> Block:
    return Block("figure", caption, base64.b64encode(png).decode(), folded)


@dataclass(frozen=True)
class FigureWriter:
    """A writer that turns figures into blocks of the page, and saves them in `folder` if set."""

    folder: Path | None

    def add(self, figure: Figure, name: str, caption: str, folded: bool = False) -> Block:
        """Return the figure as a block, in a PNG of 256 colours to keep the page small.

        The folder gets that PNG, and a PDF for print.
        """
        figure.set_dpi(120)
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # `savefig` would draw twice
        image, file = Image.frombuffer("RGBA", size, pixels).convert("RGB"), io.BytesIO()
        image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(file, "PNG")
        if self.folder is not None:
            with whole(self.folder / f"{name}.png") as partial:
                partial.write_bytes(file.getvalue())
            figure.set_layout_engine(None)  # it is laid out, and need not be drawn twice for that
            with whole(self.folder / f"{name}.pdf") as partial, styled():
                figure.savefig(partial, format="pdf", **_PDF)
        return figure_block(caption, file.getvalue(), folded)
