"""What all figures share."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fieldmean.core.errors import FieldmeanError


def new_figure(*titles: str) -> tuple[Figure, list[Axes]]:
    """One panel per title, side by side, each over rounds."""
    figure = Figure(figsize=(6.2 * len(titles), 4.2), layout="constrained")
    panels = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=11)
        axes.set_xlabel("round t")
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def check_image_path(path: Path) -> None:
    kinds = Figure().canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in kinds:
        raise FieldmeanError(f"{path} does not end in an image type such as .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise FieldmeanError(f"cannot write {path}: there is no such folder")


def save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)
