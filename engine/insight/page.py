"""The report as one HTML page, with no script and nothing fetched. All text goes through `escape`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from ..support.arrays import Array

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


def _bars(caption: str, counts: Sequence[int], first: str, last: str) -> str:
    """On a logarithmic scale, so that small bars show beside large ones."""
    width, top = 320 / len(counts), math.log1p(max(counts)) or 1.0
    bars = "".join(
        f'<rect x="{at * width:.1f}" y="{114 - height:.1f}" width="{0.9 * width:.1f}" height="{height:.1f}">'
        f"<title>{count:,}</title></rect>"
        for at, count in enumerate(counts)
        for height in [100 * math.log1p(count) / top]
    )
    labels = f'<text y="128">{first}</text><text x="320" y="128" text-anchor="end">{last}</text>'
    scale = f'<text y="10">highest {max(counts):,}, log scale</text>'
    picture = f'<svg width="320" height="132" role="img">{scale}{bars}{labels}</svg>'
    return f"<figure><figcaption>{escape(caption)}</figcaption>{picture}</figure>"


def report_page(report: Mapping[str, Any], values: Mapping[str, Array], costliest: Sequence[Sequence[object]]) -> str:
    certificate = ("objective", "lower_bound", "gap", "max_violation", "value_error")
    headline = (*certificate, "unknowns", "ground_rules", "backend", "solver")
    rounds = report["rounds"]
    charts = "".join(
        _bars(caption, [each[field] for each in rounds], "round 1", str(len(rounds)))
        for caption, field in (("Rows added", "rows_added"), ("Solver iterations", "iterations"))
        if len(rounds) > 1
    )
    by_round = ("delta", "rows_added", "iterations", "objective", "gap")
    rules = sorted(report["rules"], key=lambda rule: -rule["cost"])[:_RULES_SHOWN]
    histograms = (_bars(name, np.histogram(each, 20, (0, 1))[0].tolist(), "0", "1") for name, each in values.items())
    metrics = (
        [each["predicate"], each["evaluator"], *pair] for each in report["metrics"] for pair in each["metrics"].items()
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
