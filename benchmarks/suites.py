"""What is measured. Each suite gives records, one a run."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from benchmarks.cases import LARGE, Case
from benchmarks.edits import in_python, with_state
from benchmarks.generators import GENERATORS, blocked_records, classification, contagion, generate, recommender
from benchmarks.learning import learn_beside_linqs
from benchmarks.linqs import run_linqs
from benchmarks.ours import refereed, run_in_turn, run_ours, unscored
from benchmarks.processes import Caps
from benchmarks.uneven import chain, hard_rules_as_weights

Record = dict[str, Any]
DUCKDB = ("--backend", "duckdb")
_MOST_LISTED_PAIRS = 1000  # references; LINQS PSL needs every pair as a target

# Each differs from the default in one thing.
VARIANTS = {
    "default": DUCKDB,
    "eager": (*DUCKDB, "--grounding", "eager"),
    "lazy": (*DUCKDB, "--grounding", "lazy"),
    "lazy, no delta tracker": (*DUCKDB, "--grounding", "lazy", "--no-delta-tracking"),
    "lazy, cold starts": (*DUCKDB, "--grounding", "lazy", "--no-warm-start"),
    "one thread": (*DUCKDB, "--threads", "1"),
}
GENERAL_SOLVERS = ("scs", "ecos", "clarabel")


@dataclass(frozen=True)
class Plan:
    cases: Sequence[Case]
    caps: Caps
    sizes: Sequence[int]
    repeats: int


def cases(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        label = {"case": case.name, "optimum": case.optimum}
        yield label | {"engine": "linqs"} | run_linqs(case, plan.caps, refereed)
        backends = ("duckdb", "souffle", "auto") if shutil.which("souffle") else ("duckdb",)
        variants = {each: ("--backend", each) for each in backends}
        yield from (label | record for record in run_in_turn(case, variants, plan.caps, plan.repeats, refereed))


def design(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        yield from run_in_turn(case, VARIANTS, plan.caps, plan.repeats)


def grounding(plan: Plan) -> Iterator[Record]:
    """Models of several million ground rules, of which nearly all or very few are needed."""
    variants = {name: VARIANTS[name] for name in ("default", "eager", "lazy")}
    for make, size in ((recommender, 600), (classification, 35_000), (blocked_records, 8000), (contagion, 500_000)):
        with tempfile.TemporaryDirectory() as folder:
            case = replace(make(Path(folder), size), name=make.__name__.replace("_", " "))
            yield from run_in_turn(case, variants, plan.caps, plan.repeats)


def edits(plan: Plan) -> Iterator[Record]:
    """Classification with 2, 6 and 20 million ground rules."""
    for size, counts in ((35_000, [40]), (100_000, [40]), (325_000, [4, 40, 400, 4000, 40_000, 400_000])):
        with tempfile.TemporaryDirectory() as folder:
            case, label = generate("classification", size, Path(folder)), {"case": "classification", "size": size}
            yield from (label | record for record in in_python(case, counts))
    with tempfile.TemporaryDirectory() as folder:
        case = generate("classification", size, Path(folder))
        yield from (label | record for record in with_state(case, [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1], plan.caps))


def solvers(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        for solver in ("pdhg", *GENERAL_SOLVERS):
            yield {"case": case.name, "engine": solver} | run_ours(case, [*DUCKDB, "--solver", solver], plan.caps)


def weights(plan: Plan) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as folder:
        for case in (*plan.cases, chain(10_000, Path(folder))):
            yield from hard_rules_as_weights(case, plan.caps, plan.repeats)


def sweeps(plan: Plan) -> Iterator[Record]:
    """An engine that meets a cap is not tried on larger sizes."""
    for name in GENERATORS:
        going = {"duckdb", "linqs"}
        for size in plan.sizes:
            with tempfile.TemporaryDirectory() as folder:
                case = peer_case = generate(name, size, Path(folder))
                if name == "entity-resolution" and size <= _MOST_LISTED_PAIRS:
                    peer_case = generate(name, size, Path(folder), list_pairs=True)
                for engine in sorted(going):
                    ours = engine == "duckdb"
                    record = run_ours(case, DUCKDB, plan.caps) if ours else run_linqs(peer_case, plan.caps, unscored)
                    yield {"case": name, "size": size, "engine": engine} | record
                    if record["outcome"] != "ok":
                        going.remove(engine)


def scale(plan: Plan) -> Iterator[Record]:
    for name, size, mode in (("classification", 1_650_000, "eager"), ("entity-resolution", 100_000, "lazy")):
        with tempfile.TemporaryDirectory() as folder:
            record = run_ours(generate(name, size, Path(folder)), [*DUCKDB, "--grounding", mode], plan.caps)
        yield {"case": f"{name}, size {size:,}", "engine": mode} | record


def passes(plan: Plan) -> Iterator[Record]:
    from benchmarks.solver_pass import measure_pass, streaming_ns_per_byte

    ns_per_byte = streaming_ns_per_byte()
    with tempfile.TemporaryDirectory() as folder:
        generated = [generate("classification", size, Path(folder)) for size in (10_000, 100_000)]
        for case in [*(case for case in plan.cases if case.name in LARGE), *generated]:
            yield measure_pass(case, ns_per_byte)


def first_run(plan: Plan) -> Iterator[Record]:
    """With nothing compiled yet."""
    from unittest.mock import patch

    with tempfile.TemporaryDirectory() as cache, patch.dict("os.environ", DELTAPSL_CACHE=cache):
        yield {"case": plan.cases[0].name, "engine": "first run"} | run_ours(plan.cases[0], [], plan.caps)


def cluster(plan: Plan) -> Iterator[Record]:
    """About 50 million ground rules: on two threads, on two workers, and on four with under half the memory."""
    with tempfile.TemporaryDirectory() as folder:
        case, flags = generate("classification", 810_000, Path(folder)), [*DUCKDB, "--grounding", "eager"]
        label = {"case": "classification, size 810,000"}
        alone = run_ours(case, [*flags, "--threads", "2"], plan.caps)
        yield label | {"engine": "2 threads"} | alone
        yield label | {"engine": "2 workers"} | run_ours(case, [*flags, "--cluster", "local:2"], plan.caps)
        limit = f"{0.49 * alone['peak_mb']:.0f}MB"
        limited = run_ours(case, [*flags, "--cluster", "local:4", "--memory-limit", limit], plan.caps)
        yield label | {"engine": f"4 workers, {limit} each"} | limited


def learning(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        yield from learn_beside_linqs(case, plan.caps)


SUITES = {
    each.__name__: each
    for each in (cases, design, grounding, edits, solvers, weights, sweeps, scale, passes, first_run, learning, cluster)
}
