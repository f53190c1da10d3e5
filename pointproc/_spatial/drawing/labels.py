"""Names on a map that never print over each other. This module loads matplotlib."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from pointproc._base.plotting import literal

HALO = [withStroke(linewidth=2, foreground="white")]
# Where a label is tried, in its own widths and heights from the lower left of its place.
_SIDES = ((0, 0), (-1, 0), (0, -1), (-1, -1), (0, -0.5), (-1, -0.5), (-0.5, 0.3), (-0.5, -1.3))
_GAP_POINTS = 2.5


class _Layout(Artist):
    """Places the labels as the figure is drawn, when its size is known. One with no room is hidden."""

    zorder = -10

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.set_in_layout(False)
        self.ax = ax
        self.sites: list[tuple[Annotation, Line2D]] = []
        self.towns: list[tuple[Annotation, Line2D]] = []

    def draw(self, renderer: RendererBase) -> None:
        ax, point = self.ax, float(np.asarray(renderer.points_to_pixels(1.0)))
        own = {id(label) for label, _ in self.sites + self.towns}
        others = [*(text for text in ax.texts if id(text) not in own), *filter(None, [ax.get_legend()])]
        taken = [other.get_window_extent(renderer).padded(3 * point) for other in others]
        for labels in (self.sites, self.towns):
            places = [ax.transData.transform(label.xy) for label, _ in labels]
            marks = [Bbox([place, place]).padded(2 * point) for place in places]
            if labels is self.sites:
                taken += marks
            for (label, marker), place, mark in zip(labels, places, marks, strict=True):
                label.set_visible(True)
                size = np.array(label.get_window_extent(renderer).size)
                is_clear = labels is self.sites or not mark.padded(2 * point).count_overlaps(taken)
                box = self._room(place, size, _GAP_POINTS * point, taken) if is_clear else None
                label.set_visible(box is not None)
                marker.set_visible(box is not None or labels is self.sites)
                if box is not None:
                    label.set_position(tuple((box.p0 - place) / point))
                    taken += [box.padded(point), mark]

    def _room(self, place: np.ndarray, size: np.ndarray, gap: float, taken: list[Bbox]) -> Bbox | None:
        for side in np.array(_SIDES):
            corner = place + side * size + np.sign(side + 0.5) * gap
            box = Bbox([corner, corner + size])
            if self.ax.bbox.count_contains(box.get_points()) == 2 and not box.count_overlaps(taken):
                return box
        return None


def label_places(ax: Axes, names: Iterable[object], places: np.ndarray, *, sites: bool = True) -> None:
    """Mark and name `places`, in the axes' coordinates. Earlier ones come first, and sites before towns."""
    layout = next((artist for artist in ax.artists if isinstance(artist, _Layout)), None)
    if layout is None:
        ax.add_artist(layout := _Layout(ax))
    for name, (x, y) in zip(names, places, strict=True):
        marker = Line2D(
            [x],
            [y],
            marker="o",
            markersize=4.5 if sites else 3,
            color="white",
            markeredgecolor="black",
            markeredgewidth=0.7,
            zorder=7,
        )
        label = ax.annotate(
            literal(name),
            (x, y),
            (3, 3),
            textcoords="offset points",
            va="bottom",
            fontsize=8 if sites else 7,
            fontweight="bold" if sites else "normal",
            color="black" if sites else "0.15",
            path_effects=HALO,
            zorder=8,
            in_layout=False,
            annotation_clip=False,
        )
        ax.add_artist(marker)
        (layout.sites if sites else layout.towns).append((label, marker))
    named = {label.get_text() for label, _ in layout.sites}
    for town in [town for town in layout.towns if town[0].get_text() in named]:
        layout.towns.remove(town)
        for artist in town:
            artist.remove()
