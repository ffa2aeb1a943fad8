"""A figure as SVG, with its text kept as text."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from crossbayes.diagnostics.plots.style import unseen
from crossbayes.tables.errors import listing

_HEAVY = 600  # points, beyond which pixels are smaller than paths
_DPI = 96
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "crossbayes", "svg.image_inline": True}


@dataclass(frozen=True)
class Drawing:
    """The SVG, its size in CSS pixels, and what is written on it, for a reader who cannot see it."""

    svg: str
    width: int
    height: int
    words: str


def _rasterise_heavy_artists(fig: Any) -> None:
    for axes in fig.axes:
        for line in axes.lines:
            if len(line.get_xdata()) > _HEAVY:
                line.set(rasterized=True, antialiased=False)  # few colours compress five times better
        for collection in axes.collections:
            if max(len(collection.get_offsets()), len(collection.get_paths())) > _HEAVY:
                collection.set_rasterized(True)


def _place_ticks_once(axis: Any) -> None:
    """Matplotlib places a finished axis' ticks some fifteen times. Only its range and size can move them."""
    place: Any = getattr(axis, "_update_ticks", None)
    last: dict[Any, Any] = {}

    def remembered() -> Any:
        state = (*axis.get_view_interval(), axis.get_tick_space())
        if state not in last:
            last.clear()
            last[state] = place()
        return last[state]

    if place is not None:
        axis._update_ticks = remembered  # noqa: SLF001


def _words(fig: Any) -> str:
    def named(texts: Any) -> list[str]:
        found = (" ".join(text.get_text().replace(r"\$", "$").split()) for text in texts)
        return list(
            dict.fromkeys(text for text in found if any(map(str.isalpha, text)) and "\\math" not in text)
        )

    shown = [axes for axes in fig.axes if axes.axison]
    titles = [
        fig.get_suptitle(),
        *(a.get_title(side) for a in fig.axes for side in ("left", "center", "right")),
    ]
    legends = [*fig.legends, *filter(None, (axes.get_legend() for axes in fig.axes))]
    parts = {
        "Across": named(axes.xaxis.label for axes in shown),
        "Upwards, or in colour": named(axes.yaxis.label for axes in shown),
        "Rows": named(tick.label1 for axes in shown for tick in axes.yaxis.majorTicks),
        "Labels": named(text for axes in fig.axes for text in axes.texts),
        "Key": named(text for legend in legends for text in legend.get_texts()),
    }
    lines = [" ".join(title.split()) for title in titles if title]
    lines += [f"{part}: {listing(texts, 8)}" for part, texts in parts.items() if texts]
    return " ".join(line if line.endswith((".", "?")) else f"{line}." for line in lines)


def drawing(draw: Callable[[], Any]) -> Drawing:
    """Draw a figure once."""
    from matplotlib import rc_context

    with unseen(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the reader's fonts draw the text
        fig = draw()
        _rasterise_heavy_artists(fig)
        for axes in fig.axes:
            _place_ticks_once(axes.xaxis)
            _place_ticks_once(axes.yaxis)
        if (engine := fig.get_layout_engine()) is not None:
            # Left in place, the engine makes savefig draw everything twice.
            engine.execute(fig)
        buffer = io.StringIO()
        own_layout = {"figure.constrained_layout.use": False, "figure.autolayout": False}
        with rc_context(_SETTINGS | own_layout):
            fig.set_layout_engine(None)
            fig.savefig(buffer, format="svg", dpi=_DPI, metadata={"Date": None, "Creator": None})
        width, height = (round(96 * inches) for inches in fig.get_size_inches())
        return Drawing(_NOT_IN_XML.sub(" ", buffer.getvalue()), width, height, _words(fig))
