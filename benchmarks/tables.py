"""Records as Markdown."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from benchmarks.cases import LARGE
from benchmarks.layers import PEERS
from benchmarks.linqs import OTHER_REASONERS
from benchmarks.lp_solvers import SOLVERS

Record = Mapping[str, Any]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def cell(record: Record | None, field: str, form: str) -> str:
    if record and record["outcome"] != "ok":
        stopped = f"over {record['seconds']:.0f}" if record["outcome"] == "time cap" else record["outcome"]
        stopped = f"refused in {record['seconds']:.1f}" if stopped == "exit 2" else stopped
        return stopped if field == "seconds" else ""
    return format(record[field], form) if record and record.get(field) is not None else ""


def grouped(records: Sequence[Record]) -> dict[str, dict[str, Record]]:
    """By case, then by engine."""
    groups: dict[str, dict[str, Record]] = {}
    for record in records:
        name = record["case"] + (f", size {record['size']:,}" if "size" in record else "")
        groups.setdefault(name, {})[record["engine"]] = record
    return groups


def speedup(runs: Mapping[str, Record], engine: str, peer: str = "linqs") -> float | None:
    finished = all(name in runs and runs[name]["outcome"] == "ok" for name in (peer, engine))
    return runs[peer]["seconds"] / runs[engine]["seconds"] if finished else None


def _excess(record: Record | None) -> str:
    if not record or not record.get("optimum") or record.get("objective") is None:
        return ""
    return f"{record['objective'] / record['optimum'] - 1:+.0e}"


def _reasoner_seconds(runs: Mapping[str, Record], name: str) -> str:
    is_overtaken = name in OTHER_REASONERS and name in runs and runs[name]["outcome"] == "time cap"
    return "slower" if is_overtaken else cell(runs.get(name), "seconds", ".1f")


def _cases(records: Sequence[Record]) -> str:
    groups, backends = grouped(records), ("built-in", "duckdb", "souffle")
    times, others = [], []
    for name, runs in groups.items():
        ours, peers = runs.get("built-in"), [_reasoner_seconds(runs, each) for each in ("linqs", *OTHER_REASONERS)]
        ratios = [
            f"{ratio:.0f}×" if (ratio := speedup(runs, "built-in", peer)) else "" for peer in ("linqs", "fastest")
        ]
        times.append([name, *peers, *(cell(runs.get(each), "seconds", ".2f") for each in backends), *ratios])
        memory = [cell(runs.get(each), "peak_mb", ",.0f") for each in ("linqs", "built-in")]
        excess = [_excess(runs.get(each)) for each in ("linqs", "fastest", "built-in")]
        others.append([name, cell(ours, "ground_rules", ","), *memory, *excess])
    header = [
        "case",
        "LINQS s",
        *(f"with {each}" for each in OTHER_REASONERS),
        "deltapsl s",
        "with DuckDB",
        "with Soufflé",
    ]
    text = table([*header, "against LINQS", "against its fastest"], times) + "\n"
    header = ["case", "ground rules", "LINQS MB", "deltapsl MB", "above optimum: LINQS", "its fastest", "deltapsl"]
    text += table(header, others)
    for engine, peer in (("built-in", "fastest"), *((each, "linqs") for each in backends)):
        if large := [ratio for name in LARGE if (ratio := speedup(groups.get(name, {}), engine, peer))]:
            mean = statistics.geometric_mean(large)
            text += f"\nGeometric mean over {len(large)} large cases, {engine} against {peer}: {mean:.1f}×\n"
    return text


def _linear(records: Sequence[Record]) -> str:
    rows, groups = [], grouped(records)
    for name, runs in groups.items():
        ours = [cell(runs.get(each), *form) for form in (_SECONDS[:2], _PEAK[:2]) for each in ("squared", "linear")]
        solver = min(
            ((runs[each]["seconds"], each) for each in SOLVERS if speedup(runs, "linear", each)), default=(0, "")
        )[1]
        peers = [cell(runs.get(each), "seconds", ".1f") for each in ("linqs", solver)]
        ratios = [f"{ratio:.1f}×" if (ratio := speedup(runs, "linear", each)) else "" for each in ("linqs", solver)]
        rows.append([name, cell(runs.get("linear"), "ground_rules", ","), *ours, *peers, solver, *ratios])
    header = ["model", "ground rules", "squared s", "linear s", "squared MB", "linear MB", "LINQS s"]
    text = table([*header, "fastest solver s", "which", "against LINQS", "against that solver"], rows)
    largest = {name.split(",")[0]: ratio for name, runs in groups.items() if (ratio := speedup(runs, "linear"))}
    if largest:
        mean = statistics.geometric_mean(largest.values())
        text += f"\nGeometric mean at the largest sizes, against LINQS: {mean:.1f}×\n"
    return text


def _rules(records: Sequence[Record]) -> str:
    """The sums over each case's rules. results.json has each rule."""
    engines, rows = list(dict.fromkeys(record["engine"] for record in records)), []
    for name, runs in grouped(records).items():
        if rules := runs[engines[0]].get("rules"):
            counts = [sum(rule[field] for rule in rules) for field in ("possible", "enumerated", "kept")]
            seconds = [cell(runs.get(each), "seconds", ".2f") for each in engines]
            rows.append([name, f"{counts[0]:.1e}", *(f"{each:,}" for each in counts[1:]), *seconds])
    return table(["case", "possible", "enumerated", "kept", *(f"{each} s" for each in engines)], rows)


def _by_engine(*fields: tuple[str, str, str]) -> Callable[[Sequence[Record]], str]:
    def show(records: Sequence[Record]) -> str:
        engines = list(dict.fromkeys(record["engine"] for record in records))
        columns = [(engine, *field) for engine in engines for field in fields]
        header = ["case", *(f"{engine} {unit}" for engine, _, _, unit in columns)]
        groups = grouped(records).items()
        return table(
            header, ([name, *(cell(runs.get(e), f, form) for e, f, form, _ in columns)] for name, runs in groups)
        )

    return show


def _runs(*columns: tuple[str, str, str]) -> Callable[[Sequence[Record]], str]:
    def show(records: Sequence[Record]) -> str:
        flat = [{**record, **(record.get("cluster") or {})} for record in records]
        rows = ([each["case"], each["engine"], *(cell(each, *column[:2]) for column in columns)] for each in flat)
        return table(["case", "run", *(column[2] for column in columns)], rows)

    return show


def _ratio(runs: Mapping[str, Record], engine: str, *others: str) -> str:
    """Of one engine's time to the best of the others'."""
    times = {name: run["seconds"] for name, run in runs.items() if run["outcome"] == "ok"}
    known = [times[name] for name in others if name in times]
    return f"{times[engine] / min(known):.2f}" if engine in times and known else ""


def _design(records: Sequence[Record]) -> str:
    engines, cold = list(dict.fromkeys(record["engine"] for record in records)), "lazy, cold starts"
    ratios = {"lazy / eager": ("lazy", "eager"), "default / better": ("default", "lazy", "eager")}
    ratios |= {"warm / cold": ("lazy", cold)} if cold in engines else {}
    rows = (
        [
            name,
            *(cell(runs.get(each), "seconds", ".2f") for each in engines),
            *(_ratio(runs, *each) for each in ratios.values()),
            " / ".join(cell(runs.get(each), "ground_rules", ",") or "-" for each in ("lazy", "eager")),
        ]
        for name, runs in grouped(records).items()
    )
    return table(["case", *(f"{each} s" for each in engines), *ratios, "ground rules: lazy / eager"], rows)


def _edits(records: Sequence[Record]) -> str:
    forms = {
        "engine": "",
        "ground_rules": ",",
        "changed": ",",
        "share": ".4%",
        "seconds": ".2f",
        "fresh_seconds": ".1f",
    }
    rows = (
        [*(cell(each, *form) for form in forms.items()), f"{each['fresh_seconds'] / each['seconds']:.1f}×"]
        for each in records
    )
    return table(
        ["way", "ground rules", "links changed", "share of the facts", "seconds", "fresh run, s", "faster"], rows
    )


def _passes(records: Sequence[Record]) -> str:
    forms = {
        "case": "",
        "method": "",
        "rows": ",",
        "bytes": ".0f",
        "pass_ns": ".1f",
        "stream_ns": ".2f",
        "ratio": ".1f",
    }
    rows = ([format(each[field], form) for field, form in forms.items()] for each in records)
    return table(["case", "method", "rows passed over", "bytes a row", "ns a row", "streaming, ns", "ratio"], rows)


def _learning(records: Sequence[Record]) -> str:
    rows = []
    for name, runs in grouped(records).items():
        peer, ours = runs.get("linqs", {}), runs.get("default")
        theirs = [cell(peer, "seconds", ",.0f") + (f", at step {peer['steps']}" if "steps" in peer else "")]
        theirs.append(f"{peer['value']:.4f}" if "value" in peer else "")
        ratio = (
            f"{'over ' * (peer['outcome'] != 'ok')}{peer['seconds'] / ours['seconds']:.0f}×" if peer and ours else ""
        )
        rows.append(
            [
                name,
                cell(runs.get("written"), "value", ".4f"),
                *theirs,
                cell(ours, "seconds", ".1f"),
                cell(ours, "value", ".4f"),
                ratio,
            ]
        )
    return table(["case", "as written", "LINQS s", "its metric", "deltapsl s", "its metric", "faster"], rows)


def _seeds(records: Sequence[Record]) -> str:
    rows, kinds = [], ("probabilities", "values", "base_rate")
    for name, runs in grouped(records).items():
        written, learned = runs.pop("written"), [each for each in runs.values() if "value" in each]
        values = [each["value"] for each in learned] or [math.nan]
        losses = [own["log_loss"] for each in learned for own in each["calibration"][:1] if "log_loss" in own]
        rows.append(
            [
                name,
                cell(written, "value", ".4f"),
                *(f"{each(values):.4f}" for each in (statistics.mean, min, max)),
                f"{sum((each['comparison'] or {}).get('kept') == 'learned' for each in learned)} of {len(learned)}",
                *(f"{statistics.mean(each[kind] for each in losses):.3f}" if losses else "" for kind in kinds),
            ]
        )
    header = ["case", "as written", "mean", "least", "most", "wins", "log loss", "of the values", "of the base rate"]
    return table(header, rows)


def _learners(records: Sequence[Record]) -> str:
    engines, rows = list(dict.fromkeys(record["engine"] for record in records)), []
    for name, runs in grouped(records).items():
        compared = [runs.get(each, {}).get("comparison") or {} for each in engines]
        held_back = (format(each["after"], ".4f") if each else "" for each in compared)
        rows.append([f"{name}: held back, from {compared[0].get('before', 0):.4f}", *held_back])
        rows.append(["evaluation", *(cell(runs.get(each), "value", ".4f") for each in engines)])
        rows.append(["seconds", *(cell(runs.get(each), "seconds", ".1f") for each in engines)])
    return table(["case", *engines], rows)


def _layers(records: Sequence[Record]) -> str:
    rows = []
    for name, runs in grouped(records).items():
        ratios = [ratio for peer in PEERS if (ratio := speedup(runs, "deltapsl", peer))]
        seconds = [cell(runs.get(each), "seconds", ".3f") for each in ("deltapsl", *PEERS)]
        rows.append(
            [
                name,
                *seconds,
                f"{min(ratios):,.0f}×" if ratios else "",
                *(cell(runs.get(each), "difference", ".0e") for each in PEERS),
            ]
        )
    return table(
        [
            "papers",
            "deltapsl s",
            *(f"{each} s" for each in PEERS),
            "faster",
            *(f"gradient from {each}'s" for each in PEERS),
        ],
        rows,
    )


def _switches(records: Sequence[Record]) -> str:
    rows = [
        [each["case"], each["engine"], f"{on:.2f}", f"{off:.2f}", f"{off / on:.1f}×"]
        for each in records
        for on, off in [(each["seconds"], each["off_seconds"])]
    ]
    return table(["switch", "model", "on, s", "off, s", "gain"], rows)


def _citations(records: Sequence[Record]) -> str:
    cases = {
        name: [each for each in records if each["case"] == name]
        for name in dict.fromkeys(each["case"] for each in records)
    }
    rows = []
    for stage in records[0]["accuracy"] if records else ():
        found = ([100 * each["accuracy"][stage] for each in own] for own in cases.values())
        rows.append([stage, *(f"{statistics.mean(each):.1f} ± {statistics.pstdev(each):.1f}" for each in found)])
    rows.append(
        ["seconds of the slowest split", *(f"{max(each['seconds'] for each in own):.1f}" for own in cases.values())]
    )
    return table(["accuracy, %", *cases], rows)


_SECONDS, _PEAK = ("seconds", ".2f", "s"), ("peak_mb", ",.0f", "MB")
_LARGE_RUN = ("ground_rules", ",", "ground rules"), ("iterations", ",", "passes"), ("seconds", ",.0f", "s"), _PEAK
_TRAFFIC = ("peak_memory_mb_of_driver", ",.0f", "driver MB"), ("bytes_per_pass", ",.0f", "bytes a pass")
TABLES: dict[str, Callable[[Sequence[Record]], str]] = {
    "cases": _cases,
    "design": _design,
    "grounding": _design,
    "edits": _edits,
    "state": _runs(_SECONDS, ("fresh_seconds", ".2f", "fresh run, s"), ("ratio", ".2f", "ratio")),
    "linear": _linear,
    "open_worlds": _by_engine(_SECONDS, ("ground_rules", ",", "ground rules"), ("rounds", "", "rounds")),
    "solvers": _by_engine(_SECONDS),
    "switches": _switches,
    "weights": _by_engine(_SECONDS),
    "sweeps": _by_engine(_SECONDS, _PEAK, ("ground_rules", ",", "rules")),
    "scale": _runs(("unknowns", ",", "unknowns"), *_LARGE_RUN, ("scratch_mb", ",.0f", "MB on disk")),
    "cluster": _runs(*_LARGE_RUN, *_TRAFFIC),
    "passes": _passes,
    "first_run": _runs(_SECONDS, _PEAK),
    "rules": _rules,
    "loading": _by_engine(_SECONDS, _PEAK),
    "learning": _learning,
    "seeds": _seeds,
    "learners": _learners,
    "layers": _layers,
    "linear_layers": _runs(("seconds", ".2f", "forward, s"), ("backward", ".2f", "backward, s")),
    "citations": _citations,
}
