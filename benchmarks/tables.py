"""Records as Markdown."""

import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from benchmarks.cases import LARGE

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


def speedup(runs: Mapping[str, Record], engine: str) -> float | None:
    finished = all(name in runs and runs[name]["outcome"] == "ok" for name in ("linqs", engine))
    return runs["linqs"]["seconds"] / runs[engine]["seconds"] if finished else None


def _excess(record: Record | None) -> str:
    if not record or not record.get("optimum") or record.get("objective") is None:
        return ""
    return f"{record['objective'] / record['optimum'] - 1:+.0e}"


def _cases(records: Sequence[Record]) -> str:
    groups, engines = grouped(records), ("linqs", "duckdb", "souffle")
    rows = []
    for name, runs in groups.items():
        times = [cell(runs.get(each), "seconds", ".2f") for each in engines]
        ratios = [f"{ratio:.1f}×" if (ratio := speedup(runs, each)) else "" for each in engines[1:]]
        memory = " / ".join(cell(runs.get(each), "peak_mb", ",.0f") or "-" for each in engines)
        excess = " / ".join(_excess(runs.get(each)) or "-" for each in engines[:2])
        times.append(f"{cell(runs.get('auto'), 'seconds', '.2f')} {cell(runs.get('auto'), 'backend', '.1').upper()}")
        rows.append([name, cell(runs.get("duckdb"), "ground_rules", ","), *times, *ratios, memory, excess])
    header = ["case", "ground rules", "LINQS s", "DuckDB s", "Soufflé s", "auto s", "DuckDB", "Soufflé"]
    text = table([*header, "peak MB, same order", "above optimum: LINQS / ours"], rows)
    for engine in engines[1:]:
        large = [ratio for name in LARGE if (ratio := speedup(groups.get(name, {}), engine))]
        if large:
            text += (
                f"\nGeometric mean over {len(large)} large cases, {engine}: {statistics.geometric_mean(large):.1f}×\n"
            )
    return text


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


def _runs(records: Sequence[Record]) -> str:
    fields = {"ground_rules": ",", "iterations": ",", "seconds": ".1f", "peak_mb": ",.0f"}
    rows = ([each["case"], each["engine"], *(cell(each, *field) for field in fields.items())] for each in records)
    return table(["case", "run", "ground rules", "iterations", "seconds", "peak MB"], rows)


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
    forms = {"case": "", "rows": ",", "pass_ns": ".1f", "stream_ns": ".2f", "ratio": ".1f"}
    rows = ([format(each[field], form) for field, form in forms.items()] for each in records)
    return table(["case", "rows passed over", "ns a row", "streaming, ns", "ratio"], rows)


_SECONDS = ("seconds", ".2f", "s")
TABLES: dict[str, Callable[[Sequence[Record]], str]] = {
    "cases": _cases,
    "design": _design,
    "grounding": _design,
    "edits": _edits,
    "solvers": _by_engine(_SECONDS),
    "weights": _by_engine(_SECONDS),
    "sweeps": _by_engine(_SECONDS, ("peak_mb", ",.0f", "MB"), ("ground_rules", ",", "rules")),
    "scale": _runs,
    "cluster": _runs,
    "passes": _passes,
    "first_run": _runs,
    "learning": _by_engine(("seconds", ".1f", "s"), ("value", ".4f", "metric")),
}
