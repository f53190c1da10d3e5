"""What every plot shares. Matplotlib loads on first use."""

from typing import Any


def axes_or_new(ax: Any = None, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="compressed")[1]


def literal(text: object) -> str:
    """Users' text for a label: matplotlib would read dollar signs as mathematics."""
    return str(text).replace("$", r"\$")
