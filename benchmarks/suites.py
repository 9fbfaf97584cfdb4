"""What is measured. Each suite gives records, one a run."""

import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from benchmarks import families
from benchmarks.cases import LARGE, SHARED, Case
from benchmarks.edits import in_python
from benchmarks.first_run import run_after_installing
from benchmarks.generators import (
    GENERATORS,
    blocked_records,
    classification,
    communities,
    contagion,
    generate,
    recommender,
)
from benchmarks.layers import steps_beside_cvxpylayers
from benchmarks.learning import compare_learners, learn_beside_linqs, over_seeds
from benchmarks.linqs import OTHER_REASONERS, run_linqs
from benchmarks.loading import load_each_format
from benchmarks.lp_solvers import run_lp_solvers
from benchmarks.ours import Scorer, count_groundings, refereed, run_in_turn, run_ours, unscored
from benchmarks.processes import Caps
from benchmarks.state import going_on
from benchmarks.switches import turn_each_off
from benchmarks.uneven import chain, hard_rules_as_weights

Record = dict[str, Any]
EAGER, LAZY = ("--grounding", "eager"), ("--grounding", "lazy")
_MOST_FOR_LINQS = 1_000_000  # unknowns. It takes 7 KB for each
_UNKNOWNS_PER_SIZE = {"social-network": 2, "classification": 5.6, "entity-resolution": 8}

# Each differs from the default in one thing.
VARIANTS = {
    "default": (),
    "eager": EAGER,
    "lazy": LAZY,
    "lazy, no delta tracker": (*LAZY, "--no-delta-tracking"),
    "lazy, cold starts": (*LAZY, "--no-warm-start"),
    "one thread": ("--threads", "1"),
}
# The last two families were written after the solver was tuned. A fourth size is too large for the peers.
LINEAR_SIZES = {
    families.labels: (3000, 10_000, 30_000, 300_000),
    families.image: (65, 130, 260),
    families.clusters: (50, 75, 110, 215),
    families.matching: (5000, 15_000, 50_000),
    families.cover: (1000, 3000, 10_000),
    families.taxonomy: (2000, 6000, 20_000),
}
OPEN_SIZES = {
    families.chain: (300, 1000, 3000),
    families.listed_chain: (300, 1000, 3000),
    families.relation: (1000, 3000, 10_000),
}
_UMLS = SHARED / "tasks" / "umls" / "collective"
GENERAL_SOLVERS = ("scs", "ecos", "clarabel")


@dataclass(frozen=True)
class Plan:
    cases: Sequence[Case]
    caps: Caps
    sizes: Sequence[int]
    repeats: int


def _backends() -> list[str]:
    return ["built-in", "duckdb", *["souffle"] * bool(shutil.which("souffle"))]


def _in_turn(
    case: Case, variants: Mapping[str, Sequence[str]], plan: Plan, score: Scorer = unscored
) -> Iterator[Record]:
    return run_in_turn({name: (case, flags) for name, flags in variants.items()}, plan.caps, plan.repeats, score)


def cases(plan: Plan) -> Iterator[Record]:
    """Another reasoner of LINQS PSL's is stopped once it can no longer be the fastest."""
    for case in plan.cases:
        label = {"case": case.name, "optimum": case.optimum}
        fastest: Record = run_linqs(case, plan.caps, refereed)
        yield label | {"engine": "linqs"} | fastest
        for reasoner in OTHER_REASONERS if fastest["outcome"] == "ok" else ():
            record = run_linqs(case, replace(plan.caps, seconds=fastest["seconds"]), refereed, reasoner)
            yield label | {"engine": reasoner} | record
            if record["outcome"] == "ok" and record["seconds"] < fastest["seconds"]:
                fastest = record
        yield label | {"engine": "fastest"} | fastest
        variants = {each: ("--backend", each) for each in _backends()} | {"built-in": ()}
        yield from (label | record for record in _in_turn(case, variants, plan, refereed))


def _both_forms(case: Case, plan: Plan) -> Iterator[Record]:
    return run_in_turn({"linear": (case, ()), "squared": (families.squared(case), ())}, plan.caps, plan.repeats)


def linear(plan: Plan) -> Iterator[Record]:
    for make, sizes in LINEAR_SIZES.items():
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                case, label = make(Path(folder), size), {"case": make.__name__, "size": size}
                yield from (record | label for record in _both_forms(case, plan))
                if size in sizes[:3]:
                    yield label | {"engine": "linqs"} | run_linqs(case, plan.caps, unscored)
                    yield from (label | record for record in run_lp_solvers(case, plan.caps))


def open_worlds(plan: Plan) -> Iterator[Record]:
    """No peer has an open world."""
    for make, sizes in OPEN_SIZES.items():
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                case, label = make(Path(folder), size), {"case": make.__name__.replace("_", " "), "size": size}
                yield from (record | label for record in _both_forms(case, plan))
                if make is families.relation and size == sizes[1]:
                    phases = dict.fromkeys(("runtime.learn", "runtime.inference", "runtime.db.intids"), True)
                    both_phases = families.edited(families.squared(case), "learning", options=phases)
                    learned = run_ours(both_phases, ["--steps", "25"], plan.caps, repeats=plan.repeats, command="run")
                    if learned["outcome"] == "ok" and not learned["comparison"]:
                        raise AssertionError("the run did not learn")
                    yield learned | label | {"case": "relation, learning and inference", "engine": "squared"}
    if _UMLS.is_dir():
        yield from _in_turn(Case("UMLS", _UMLS / "model.json"), {"squared": ()}, plan)


def state(plan: Plan) -> Iterator[Record]:
    """A thousandth of the facts in some files has changed."""

    def umls(folder: Path) -> Case:
        return Case("UMLS", shutil.copytree(_UMLS, folder, dirs_exist_ok=True) / "model.json")

    models: dict[str, tuple[Callable[[Path], Case], str]] = {
        "names": (lambda folder: families.names(folder, 40_000), "name.txt"),
        **({"UMLS": (umls, "R*.txt")} if _UMLS.is_dir() else {}),
        "labels, linear": (lambda folder: families.labels(folder, 300_000), "link.txt"),
        "labels, squared": (lambda folder: families.squared(families.labels(folder, 300_000)), "link.txt"),
        "contagion": (lambda folder: contagion(folder, 500_000), "meets.txt"),
    }
    for name, (make, pattern) in models.items():
        with tempfile.TemporaryDirectory() as folder:
            record = going_on(make(Path(folder)), pattern, 1e-3, plan.caps, plan.repeats)
        yield {"case": name, "engine": "--state"} | record


def rules(plan: Plan) -> Iterator[Record]:
    """Each rule's possible, enumerated and kept groundings, and its seconds."""
    for case in plan.cases:
        for backend in _backends():
            yield {"case": case.name, "engine": backend} | count_groundings(case, backend, plan.caps)


def design(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        yield from _in_turn(case, VARIANTS, plan)


def grounding(plan: Plan) -> Iterator[Record]:
    """Models of several million ground rules, of which nearly all or very few are needed."""
    variants = {name: VARIANTS[name] for name in ("default", "eager", "lazy")}
    for make, size in ((recommender, 600), (classification, 35_000), (blocked_records, 8000), (contagion, 500_000)):
        with tempfile.TemporaryDirectory() as folder:
            case = replace(make(Path(folder), size), name=make.__name__.replace("_", " "))
            yield from _in_turn(case, variants, plan)


def edits(plan: Plan) -> Iterator[Record]:
    """Classification with 2, 6 and 20 million ground rules."""
    for size, counts in ((35_000, [40]), (100_000, [40]), (325_000, [4, 40, 400, 4000, 40_000, 400_000])):
        with tempfile.TemporaryDirectory() as folder:
            case, label = generate("classification", size, Path(folder)), {"case": "classification", "size": size}
            yield from (label | record for record in in_python(case, counts))


def solvers(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        for solver in ("pdhg", *GENERAL_SOLVERS):
            yield {"case": case.name, "engine": solver} | run_ours(case, ["--solver", solver], plan.caps)


def weights(plan: Plan) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as folder:
        for case in (*plan.cases, chain(10_000, Path(folder))):
            yield from hard_rules_as_weights(case, plan.caps, plan.repeats)


def switches(plan: Plan) -> Iterator[Record]:
    return turn_each_off()


def sweeps(plan: Plan) -> Iterator[Record]:
    """The sizes are numbers of unknowns, roughly."""
    for name in GENERATORS:
        for unknowns in plan.sizes:
            with tempfile.TemporaryDirectory() as folder:
                case = generate(name, round(unknowns / _UNKNOWNS_PER_SIZE[name]), Path(folder))
                label = {"case": name, "size": unknowns}
                yield label | {"engine": "deltapsl"} | run_ours(case, (), plan.caps, repeats=plan.repeats)
                if unknowns <= _MOST_FOR_LINQS:
                    yield label | {"engine": "linqs"} | run_linqs(case, plan.caps, unscored)


def scale(plan: Plan) -> Iterator[Record]:
    """100 million ground rules in memory, and 35 to 1,000 million past it. Only classification has squared rules."""
    for make, size, limit in (
        (classification, 1_650_000, None),
        (families.labels, 2_500_000, "4GB"),
        (classification, 565_000, "420MB"),
        (recommender, 3900, "400MB"),
        (classification, 4_850_000, "4GB"),
        (classification, 16_100_000, "10GB"),
    ):
        with tempfile.TemporaryDirectory() as folder:
            flags = [*EAGER, *(["--memory-limit", limit] if limit else [])]
            record = run_ours(make(Path(folder), size), flags, plan.caps)
        yield {"case": f"{make.__name__}, size {size:,}", "engine": f"limit {limit}" if limit else "no limit"} | record


def loading(plan: Plan) -> Iterator[Record]:
    for rows in (1_000_000, 10_000_000):
        with tempfile.TemporaryDirectory() as folder:
            yield from load_each_format(rows, Path(folder), plan.caps, plan.repeats)


def passes(plan: Plan) -> Iterator[Record]:
    from benchmarks.solver_pass import measure_pass, measure_scattered_lines, streaming_ns_per_byte

    ns_per_byte = streaming_ns_per_byte()
    with tempfile.TemporaryDirectory() as folder:
        generated = [generate("classification", size, Path(folder)) for size in (10_000, 100_000, 1_000_000)]
        for case in [*(case for case in plan.cases if case.name in LARGE), *generated]:
            yield measure_pass(case, ns_per_byte)
    yield measure_scattered_lines(ns_per_byte)


def first_run(plan: Plan) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as folder:
        yield from run_after_installing(plan.cases[0], Path(folder), plan.caps)


def cluster(plan: Plan) -> Iterator[Record]:
    """About 50 million ground rules, on a graph with communities and on one without."""
    ways = {
        "2 threads": ("--threads", "2"),
        **{f"{count} workers": ("--cluster", f"local:{count}") for count in (2, 4)},
    }
    for make in (communities, classification):
        with tempfile.TemporaryDirectory() as folder:
            case = replace(make(Path(folder), 810_000), name=make.__name__)
            yield from _in_turn(case, {name: (*EAGER, *flags) for name, flags in ways.items()}, plan)


def learning(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        yield from learn_beside_linqs(case, plan.caps)


def learners(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        yield from compare_learners(case, plan.caps)


def seeds(plan: Plan) -> Iterator[Record]:
    for case in plan.cases:
        yield from over_seeds(case, plan.caps)


def layers(plan: Plan) -> Iterator[Record]:
    return steps_beside_cvxpylayers(plan.caps)


def linear_layers(plan: Plan) -> Iterator[Record]:
    from benchmarks.citations import layer_times  # needs PyTorch

    return layer_times()


def citations(plan: Plan) -> Iterator[Record]:
    from benchmarks.citations import accuracies  # needs PyTorch

    return accuracies()


SUITES = {
    each.__name__: each
    for each in (
        *(cases, first_run, rules, loading, design, grounding, edits, state),
        *(linear, open_worlds),
        *(solvers, switches, weights, passes, sweeps, scale, cluster),
        *(learning, seeds, learners, layers, linear_layers, citations),
    )
}
