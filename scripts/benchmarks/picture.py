"""Accuracy against speed, drawn from the manual's two tables."""

from pathlib import Path
from statistics import fmean

from matplotlib.figure import Figure


def rows_of(table: str) -> dict[str, list[str]]:
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:])
    return {name: cells for name, *cells in rows}


def draw(speed_table: str, accuracy_table: str, path: Path) -> None:
    speeds = rows_of(speed_table)
    points = {
        name: (
            float(speeds[name][0].rstrip("×").replace(",", "")),
            fmean(float(cell.split("/")[0]) for cell in cells),
        )
        for name, cells in rows_of(accuracy_table).items()
        if name in speeds
    }
    figure = Figure((6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, point in points.items():
        colour = "#c2410c" if name.startswith("`") else "0.45"
        axes.plot(*point, "o", color=colour)
        crowded = any(
            0.6 < speed / point[0] < 1.7 and 0 < score - point[1] < 0.06
            for speed, score in points.values()
        )
        offset, label = (0, -14 if crowded else 6), name.strip("`")
        axes.annotate(label, point, offset, textcoords="offset points", ha="center", color=colour)
    axes.set(xscale="log", xlabel="Speed on one core (× real time)", ylabel="F-measure, ±25 ms")
    axes.set_title("Mean accuracy on the four test sets", loc="left")
    axes.margins(0.14)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:g}"[0] in "25" else "")
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
