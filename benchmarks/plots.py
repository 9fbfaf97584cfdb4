"""Records as pictures."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.tables import Record, grouped

_ENGINES = {
    "linqs": ("LINQS PSL", "#888888"),
    "fastest": ("its fastest reasoner", "#e69f00"),
    "built-in": ("deltapsl", "#0072b2"),
}


def plot_cases(records: Sequence[Record], path: Path) -> None:
    groups = grouped(records)
    figure = Figure(figsize=(8, 1.2 + 0.42 * len(groups)), layout="constrained")
    axes = figure.subplots()
    for place, (engine, (label, colour)) in enumerate(_ENGINES.items()):
        runs = [each.get(engine, {}) for each in groups.values()]
        seconds = [run["seconds"] if run.get("outcome") == "ok" else np.nan for run in runs]
        axes.scatter(seconds, np.arange(len(groups)), label=label, color=colour, marker="sDo"[place], zorder=2)
    axes.set(xscale="log", xlabel="seconds, whole process", yticks=range(len(groups)), yticklabels=list(groups))
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3)
    figure.savefig(path, dpi=100)


def plot_sweeps(records: Sequence[Record], path: Path) -> None:
    names = list(dict.fromkeys(record["case"] for record in records))
    figure = Figure(figsize=(3.2 * len(names), 5), layout="constrained")
    grid = figure.subplots(2, len(names), sharex=True, sharey="row", squeeze=False)
    for name, column in zip(names, grid.T):
        for axes, field in zip(column, ("seconds", "peak_mb")):
            for engine, shown in (("linqs", "linqs"), ("deltapsl", "built-in")):
                runs = [
                    each for each in records if (each["case"], each["engine"], each["outcome"]) == (name, engine, "ok")
                ]
                label, colour = _ENGINES[shown]
                axes.loglog(
                    [run["size"] for run in runs], [run[field] for run in runs], "o-", label=label, color=colour
                )
            axes.grid(alpha=0.3)
        column[0].set_title(name)
        column[1].set_xlabel("unknowns")
    grid[0, 0].set_ylabel("seconds")
    grid[1, 0].set_ylabel("peak MB")
    grid[0, 0].legend()
    figure.savefig(path, dpi=100)


def plot_edits(records: Sequence[Record], path: Path) -> None:
    figure, largest = Figure(figsize=(6, 3.8), layout="constrained"), max(each["size"] for each in records)
    axes = figure.subplots()
    runs = [each for each in records if each["size"] == largest]
    axes.loglog([run["share"] for run in runs], [run["seconds"] for run in runs], "o-", label="after the edits")
    axes.axhline(runs[0]["fresh_seconds"], linestyle=":", label="a fresh run")
    axes.set(
        xlabel="share of the facts changed",
        ylabel="seconds",
        title=f"{runs[0]['ground_rules'] / 1e6:.0f} million ground rules",
    )
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)


PLOTS = {"edits": plot_edits, "cases": plot_cases, "sweeps": plot_sweeps}
