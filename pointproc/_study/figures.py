"""Drawing a study's figures. Pyplot is not used, so no display is needed and nothing stays open."""

import textwrap
from pathlib import Path
from typing import Any

from pointproc._base.plotting import literal
from pointproc._study.chapter import Picture

SIMULATED = "Simulated events, not real earthquakes"
DPI = 110
_RED = "#b3261e"
_LETTERS_AN_INCH, _LINE_INCHES = 15.5, 0.16


def draw_picture(picture: Picture, simulated: bool, warning: str = "") -> Any:
    """A `warning` is written under the figure, so that a copy of it carries it too."""
    from matplotlib.figure import Figure

    lines = textwrap.wrap(warning, round(_LETTERS_AN_INCH * picture.size[0]))
    foot_inches = _LINE_INCHES * len(lines)
    size = picture.size[0], picture.size[1] + foot_inches
    figure = Figure(size, dpi=DPI, layout="constrained" if picture.panels else None)
    if picture.panels:
        axes = figure.subplots(*picture.panels, squeeze=False).ravel()
        picture.draw(axes)
        for ax in axes:
            ax.set_visible(ax.has_data())
            ax.locator_params(nbins=4)
    else:
        _draw_alone(picture, figure, 0.6 if simulated else 0.4, 0.55 + foot_inches)
    if lines:
        figure.text(
            0.5,
            0.04 / size[1],
            literal("\n".join(lines)),
            ha="center",
            va="bottom",
            color=_RED,
            fontsize="small",
        )
    if simulated:
        figure.suptitle(SIMULATED, color=_RED, fontsize="medium", fontweight="bold")
    return figure


def _draw_alone(picture: Picture, figure: Any, top_inches: float, bottom_inches: float) -> None:
    """Fixed margins and plain numbers: automatic layout and typeset exponents would double the time."""
    from matplotlib.ticker import LogLocator, NullLocator

    ax, (width, height) = figure.add_subplot(), figure.get_size_inches()
    picture.draw(ax)
    if not ax.get_title("left"):
        ax.set_title(ax.get_title() or literal(picture.caption.partition(". ")[0]), fontsize="medium", y=1)
    bars = [*ax.child_axes, *figure.axes[1:]]
    for bar in bars:
        low, high = bar.get_ylim()
        # Ticks that a plot has set itself may stand for other values than their positions.
        is_automatic = isinstance(bar.yaxis.get_major_locator(), LogLocator)
        if is_automatic and high > 30 * low:
            bar.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 1000 * low else (1, 3)))
            bar.yaxis.set_major_formatter("{x:g}")
            bar.yaxis.set_minor_locator(NullLocator())
    right_inches = 1.05 + 0.06 * width if bars else 0.3
    figure.subplots_adjust(
        1 / width, bottom_inches / height, 1 - right_inches / width, 1 - top_inches / height
    )


def write_picture(picture: Picture, path: Path, simulated: bool, warning: str = "") -> None:
    metadata = {"Title": picture.caption} | ({"Description": SIMULATED} if simulated else {})
    draw_picture(picture, simulated, warning).savefig(
        path, metadata=metadata, pil_kwargs={"compress_level": 4}
    )
