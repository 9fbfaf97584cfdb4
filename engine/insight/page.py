"""The report as one HTML page, with no script and nothing fetched. All text goes through `escape`."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from ..evaluation.decisions import Classes
from ..support.arrays import Array
from .charts import bars, curves

_RULES_SHOWN = 200
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70rem; margin: 2rem auto; padding: 0 1rem; color: #1b1f23 }
h1 span { padding: .1em .5em; border-radius: .3em; font-size: .7em; color: #fff; background: #b35900 }
h1 .optimal { background: #1a7f37 }
h2 { margin-top: 2rem; font-size: 1.15em }
table { border-collapse: collapse } td, th { padding: .25em .8em; border-bottom: 1px solid #d8dee4; text-align: left }
td { overflow-wrap: anywhere } .number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
figure { display: inline-block; margin: 0 1.5rem 1rem 0 } rect { fill: #0072b2 } text { font-size: 11px; fill: #57606a }
"""


def _cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return (
            f'<td class="number">{value:,}</td>' if isinstance(value, int) else f'<td class="number">{value:.6g}</td>'
        )
    return f"<td>{escape('' if value is None else str(value))}</td>"


def _section(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], above: str = "") -> str:
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    head = "".join(f"<th>{name}</th>" for name in header)
    return f"<h2>{title}</h2>{above}<table><tr>{head}</tr>{body}</table>" if body else ""


def _decisions(name: str, classes: Classes) -> str:
    guesses = {"probability": classes.probabilities, "value": classes.values}
    lines = {label: classes.reliability(each) for label, each in guesses.items() if each is not None}
    ranking = {"all thresholds": classes.recall_and_precision()}
    if classes.threshold is not None:
        found = classes.scores()["metrics"]
        ranking["the decision"] = np.array([[found["POSITIVE_RECALL"]], [found["POSITIVE_PRECISION"]]])
    reliability = curves(f"{name}: reliability", "predicted", "share that is true", lines, has_diagonal=True)
    return reliability + curves(f"{name}: precision against recall", "recall", "precision", ranking)


def report_page(
    report: Mapping[str, Any],
    values: Mapping[str, Array],
    classes: Mapping[str, Classes],
    costliest: Sequence[Sequence[object]],
) -> str:
    certificate = ("objective", "lower_bound", "gap", "max_violation", "value_error")
    headline = (*certificate, "unknowns", "ground_rules", "backend", "solver")
    rounds = report["rounds"]
    charts = "".join(
        bars(caption, [each[field] for each in rounds], "round 1", str(len(rounds)))
        for caption, field in (("Rows added", "rows_added"), ("Solver iterations", "iterations"))
        if len(rounds) > 1
    )
    by_round = ("delta", "rows_added", "iterations", "objective", "gap")
    rules = sorted(report["rules"], key=lambda rule: -rule["cost"])[:_RULES_SHOWN]
    histograms = (bars(name, np.histogram(each, 20, (0, 1))[0].tolist(), "0", "1") for name, each in values.items())
    metrics = (
        [each["predicate"], each["evaluator"], *pair] for each in report["metrics"] for pair in each["metrics"].items()
    )
    fitted = (
        [each["predicate"], each["threshold"], each.get("metrics", {}).get("F1"), *each.get("log_loss", {}).values()]
        for each in report["calibration"]
    )
    sections = [
        f'<h1>deltapsl <span class="{report["status"]}">{report["status"].replace("_", " ")}</span></h1>',
        _section(
            "Result",
            [name.replace("_", " ") for name in (*headline, "seconds")],
            [[*(report[name] for name in headline), report["seconds"]["total"]]],
        ),
        _section("Warnings", ["warning"], ([text] for text in report["warnings"])),
        _section("Metrics", ["predicate", "evaluator", "metric", "value"], metrics),
        f"<h2>Decisions</h2>{''.join(map(_decisions, classes, classes.values()))}" * bool(classes),
        _section(
            "Calibration", ["predicate", "threshold", "F1 there", "log loss", "of values", "of base rate"], fitted
        ),
        f"<h2>Values</h2>{''.join(histograms)}",
        _section(
            "Convergence by round",
            ["round", "kind", "atoms changed", "rows added", "iterations", "objective", "gap"],
            (
                [at + 1, "sweep" if each["sweep"] else "delta" if at else "start", *(each[name] for name in by_round)]
                for at, each in enumerate(rounds)
            ),
            charts,
        ),
        _section(
            f"Rules, costliest first ({len(rules):,} of {len(report['rules']):,})",
            ["cost", "ground rules", "grounding", "rule"],
            ([each["cost"], each["ground_rules"], each["grounding"], each["rule"]] for each in rules),
        ),
        _section("Most violated ground rules", ["cost", "distance", "rule", "its unknown atoms"], costliest),
    ]
    policy = """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
    head = f'<meta charset="utf-8">{policy}<meta name="viewport" content="width=device-width">'
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}<title>deltapsl</title><style>{_STYLE}</style></head><body>\n'
        + "\n".join(sections)
        + "\n</body></html>\n"
    )
