"""Run the paper's experiments, and write a JSON file, a Markdown table and a plot for each."""

import argparse
import json
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.cases import SHARED
from benchmarks.paper import alignment, wikipedia
from benchmarks.tables import Record, table
from deltapsl.support.errors import log


@dataclass(frozen=True)
class Experiment:
    run: Callable[[int], Iterator[dict[str, Any]]]
    repeats: int
    by: tuple[str, ...]  # the fields that a row of the table is a mean for; the last two are plotted


EXPERIMENTS = {
    "oaei": Experiment(lambda _: alignment.oaei(), 1, ("test",)),
    "noise": Experiment(alignment.noise, 10, ("structural", "attribute", "rules")),
    "propagation": Experiment(wikipedia.propagation, 16, ("seeds", "rules")),
    "classification": Experiment(wikipedia.classification, 16, ("teachers", "rules")),
    "discrete": Experiment(wikipedia.discrete, 2, ("rules",)),
}


def _means(records: Sequence[Record], by: Sequence[str]) -> dict[tuple[Any, ...], dict[str, float]]:
    groups = defaultdict(list)
    for record in records:
        groups[tuple(record[field] for field in by)].append(record)
    fields = [field for field in ("f1", "f1_all_cells", "seconds", "gap") if field in records[0]]
    return {
        key: {field: statistics.fmean(each[field] or 0 for each in group) for field in fields}
        | {"f1 sd": statistics.pstdev(each["f1"] for each in group), "runs": len(group)}
        for key, group in groups.items()
    }


def _plot(means: dict[tuple[Any, ...], dict[str, float]], by: Sequence[str], path: Path) -> None:
    panels = list(dict.fromkeys(key[:-2] for key in means))
    figure = Figure(figsize=(4.2 * len(panels), 3.2), layout="constrained")
    for panel, axes in zip(panels, figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]):
        for line in dict.fromkeys(key[-1] for key in means):
            points = [
                (key[-2], each["f1"], each["f1 sd"])
                for key, each in means.items()
                if (key[:-2], key[-1]) == (panel, line)
            ]
            axes.errorbar(*zip(*points), marker="o", capsize=3, label=line)
        axes.set(xlabel=by[-2], ylabel="F1", title=" ".join(f"{name} {value}" for name, value in zip(by, panel)))
        axes.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("experiments", nargs="*", help=f"any of {', '.join(EXPERIMENTS)} (default: all)")
    parser.add_argument("--repeats", type=int, help="trials or splits (default: as in the paper)")
    parser.add_argument("-o", "--output", type=Path, default=Path("benchmarks/out"))
    arguments = parser.parse_args()
    if not (SHARED / "paper").is_dir() or set(arguments.experiments) - EXPERIMENTS.keys():
        parser.error(f"the experiments are {', '.join(EXPERIMENTS)}, and need the data in {SHARED / 'paper'}")
    log.setLevel("ERROR")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.experiments or EXPERIMENTS:
        experiment, stem = EXPERIMENTS[name], arguments.output / name
        records = list(experiment.run(arguments.repeats or experiment.repeats))
        means = _means(records, experiment.by)
        rows = ([*key, *(f"{value:.3g}" for value in each.values())] for key, each in means.items())
        text = table([*experiment.by, *next(iter(means.values()))], rows)
        stem.with_suffix(".json").write_text(json.dumps(records, indent=1))
        stem.with_suffix(".md").write_text(text)
        if len(experiment.by) > 1:
            _plot(means, experiment.by, stem.with_suffix(".png"))
        print(f"## {name}\n\n{text}", flush=True)


if __name__ == "__main__":
    main()
