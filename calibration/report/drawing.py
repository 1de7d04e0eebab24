"""What the report's figures share: colours, style, safe text, and becoming an image."""

import base64
import io
import warnings
from typing import Literal

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from onlinebci.features.description import Band, band_name

BLUE, ORANGE, GREY, INK = "#0072b2", "#d55e00", "#8a94a0", "#1d2733"
PALETTE = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK)  # colour-blind safe


def band_title(band: Band | None) -> str:
    return f"power at {band_name(band)}" if band else "slow potential"


def plain(name: str, longest: int) -> str:
    """A name from a file, as text that Matplotlib will neither read as mathematics nor choke on."""
    text = "".join(letter if letter.isprintable() else "?" for letter in name)
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return text.replace("$", r"\$")


def style(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set_xlabel(x_label, color=INK, fontsize=9)
    axes.set_ylabel(y_label, color=INK, fontsize=9)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.grid(axis="y", color=GREY, alpha=0.2)


def image_bytes(figure: Figure, form: Literal["svg", "png"], dpi: int = 100) -> bytes:
    """An SVG keeps its text as text, so the browser finds a font for a name in any script."""
    image = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format=form, dpi=dpi, metadata={"Date": None})
    return image.getvalue()


def data_url(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(image_bytes(figure, 'svg')).decode()}"
