"""Drawing a study's figures. Pyplot is not used, so no display is needed and nothing stays open."""

from pathlib import Path
from typing import Any

from pointproc._base.plotting import literal
from pointproc._study.chapter import Picture

SIMULATED = "Simulated events, not real earthquakes"
DPI = 110


def draw_picture(picture: Picture, simulated: bool) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(picture.size, dpi=DPI, layout="constrained" if picture.panels else None)
    if picture.panels:
        axes = figure.subplots(*picture.panels, squeeze=False).ravel()
        picture.draw(axes)
        for ax in axes:
            ax.set_visible(ax.has_data())
            ax.locator_params(nbins=4)
    else:
        _draw_alone(picture, figure, 0.6 if simulated else 0.4)
    if simulated:
        figure.suptitle(SIMULATED, color="#b3261e", fontsize="medium", fontweight="bold")
    return figure


def _draw_alone(picture: Picture, figure: Any, top_inches: float) -> None:
    """Fixed margins and plain numbers: automatic layout and typeset exponents would double the time."""
    from matplotlib.ticker import LogLocator, NullLocator

    ax, (width, height) = figure.add_subplot(), picture.size
    picture.draw(ax)
    if not ax.get_title("left"):
        ax.set_title(ax.get_title() or literal(picture.caption.partition(". ")[0]), fontsize="medium", y=1)
    bars = [*ax.child_axes, *figure.axes[1:]]
    for bar in bars:
        low, high = bar.get_ylim()
        if bar.get_yscale() == "log" and high > 30 * low:
            bar.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 1000 * low else (1, 3)))
            bar.yaxis.set_major_formatter("{x:g}")
            bar.yaxis.set_minor_locator(NullLocator())
    right_inches = 1.25 if bars else 0.3
    figure.subplots_adjust(1 / width, 0.55 / height, 1 - right_inches / width, 1 - top_inches / height)


def write_picture(picture: Picture, path: Path, simulated: bool) -> None:
    metadata = {"Title": picture.caption} | ({"Description": SIMULATED} if simulated else {})
    draw_picture(picture, simulated).savefig(path, metadata=metadata, pil_kwargs={"compress_level": 4})
