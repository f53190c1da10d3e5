"""Drawing a study's figures. Pyplot is not used, so no display is needed and nothing stays open."""

from pathlib import Path
from typing import Any

from pointproc._base.plotting import literal
from pointproc._study.chapter import Picture

SIMULATED = "Simulated events, not real earthquakes"
DPI = 110


def draw_picture(picture: Picture, simulated: bool) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(picture.size, dpi=DPI, layout="constrained")
    if picture.panels is None:
        ax = figure.add_subplot()
        picture.draw(ax)
        if not ax.get_title():
            ax.set_title(literal(picture.caption.partition(". ")[0]), fontsize="medium")
    else:
        axes = figure.subplots(*picture.panels, squeeze=False).ravel()
        picture.draw(axes)
        for ax in axes:
            ax.set_visible(ax.has_data())
    if simulated:
        figure.suptitle(SIMULATED, color="#b3261e", fontsize="small", fontweight="bold")
    return figure


def write_picture(picture: Picture, path: Path, simulated: bool) -> None:
    metadata = {"Title": picture.caption} | ({"Description": SIMULATED} if simulated else {})
    draw_picture(picture, simulated).savefig(path, metadata=metadata)
