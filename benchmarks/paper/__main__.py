"""Run the paper's tasks and experiments, and write a JSON file and a Markdown table for each. Run nothing else."""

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
from benchmarks.paper import aligning, linking, noise, wikipedia
from benchmarks.tables import Record, table
from deltapsl.support.errors import log

Means = dict[tuple[Any, ...], dict[str, float]]
_FORMS = {
    **{"f1": ".3f", "f1 sd": ".3f", "f1_equivalences": ".3f", "precision": ".3f", "objective": ".1f", "gap": ".2f"},
    **{"seconds": ".2f", "peak_mb": ".0f", "runs": ".0f"},
}


@dataclass(frozen=True)
class Experiment:
    run: Callable[[argparse.Namespace], Iterator[dict[str, Any]]]
    by: tuple[str, ...]  # the fields that a row of the table is a mean for
    is_plotted: bool = False  # by the last two of them


EXPERIMENTS = {
    "link": Experiment(lambda given: linking.public(given.repeats or 5), ("data", "method")),
    "million": Experiment(lambda _: linking.million(), ("data",)),
    "align": Experiment(lambda given: aligning.tracks(given.conference), ("data", "method")),
    "kinds": Experiment(lambda given: aligning.kinds(given.repeats or 5), ("function", "join")),
    "oaei": Experiment(lambda _: aligning.oaei(), ("test",)),
    "noise": Experiment(
        lambda given: noise.noise(given.repeats or 10), ("structural", "weights", "attribute", "rules"), True
    ),
    "propagation": Experiment(lambda given: wikipedia.propagation(given.repeats or 16), ("seeds", "rules"), True),
    "classification": Experiment(
        lambda given: wikipedia.classification(given.repeats or 16), ("weights", "teachers", "rules")
    ),
    "discrete": Experiment(lambda given: wikipedia.discrete(given.repeats or 16), ("task", "weights", "values")),
}


def _means(records: Sequence[Record], by: Sequence[str]) -> Means:
    groups = defaultdict(list)
    for record in records:
        groups[tuple(record[field] for field in by)].append(record)
    means: Means = {}
    for key, group in groups.items():
        means[key] = {
            field: statistics.fmean(each[field] or 0 for each in group) for field in _FORMS if field in group[0]
        }
        means[key]["runs"] = len(group)
        if len(group) > 1 and "f1" in group[0]:
            means[key]["f1 sd"] = statistics.pstdev(each["f1"] for each in group)
    return means


def _table(means: Means, by: Sequence[str]) -> str:
    fields = [field for field in _FORMS if any(field in each for each in means.values())]
    rows = (
        [*key, *(format(each[field], _FORMS[field]) if field in each else "" for field in fields)]
        for key, each in means.items()
    )
    return table([*by, *fields], rows)


def _plot(means: Means, by: Sequence[str], path: Path) -> None:
    panels = list(dict.fromkeys(key[:-2] for key in means))
    rows = len({panel[:1] for panel in panels})
    figure = Figure(figsize=(4.2 * len(panels) / rows, 3.2 * rows), layout="constrained")
    for panel, axes in zip(panels, figure.subplots(rows, len(panels) // rows, sharey=True, squeeze=False).flat):
        for line in dict.fromkeys(key[-1] for key in means):
            points = [
                (key[-2], each["f1"], each.get("f1 sd", 0))
                for key, each in means.items()
                if (key[:-2], key[-1]) == (panel, line)
            ]
            axes.errorbar(*zip(*points), marker="o", capsize=3, label=line)
        axes.set(xlabel=by[-2], ylabel="F1", title=", ".join(f"{name} {value}" for name, value in zip(by, panel)))
        axes.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("experiments", nargs="*", help=f"any of {', '.join(EXPERIMENTS)} (default: all)")
    parser.add_argument("--repeats", type=int, help="trials or splits (default: as in the paper, or 5)")
    text = "OAEI's conference track: each ontology as NAME.owl, and each reference as LEFT-RIGHT.rdf"
    parser.add_argument("--conference", type=Path, metavar="DIR", help=text)
    parser.add_argument("-o", "--output", type=Path, default=Path("benchmarks/out"))
    arguments = parser.parse_args()
    if not (SHARED / "paper").is_dir() or set(arguments.experiments) - EXPERIMENTS.keys():
        parser.error(f"the experiments are {', '.join(EXPERIMENTS)}, and need the data in {SHARED}")
    if arguments.conference and not any(arguments.conference.glob("*-*.rdf")):
        parser.error(f"{arguments.conference} has no reference named LEFT-RIGHT.rdf")
    log.setLevel("ERROR")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name in arguments.experiments or EXPERIMENTS:
        experiment, stem = EXPERIMENTS[name], arguments.output / name
        records = list(experiment.run(arguments))
        means = _means(records, experiment.by)
        stem.with_suffix(".json").write_text(json.dumps(records, indent=1))
        stem.with_suffix(".md").write_text(text := _table(means, experiment.by))
        if experiment.is_plotted:
            _plot(means, experiment.by, stem.with_suffix(".png"))
        print(f"## {name}\n\n{text}", flush=True)


if __name__ == "__main__":
    main()
