"""The stages before Algorithm 1: checking and loading one phase of a model, and making it ready to ground."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from ..backends.base import Backend
from ..backends.registry import open_backend
from ..data.database import Database, load_database
from ..data.instance import Instance
from ..data.near_matches import warn_of_near_matches
from ..data.symbols import Symbols
from ..datalog.views import views_of
from ..grounding.builder import Observer
from ..grounding.differences import warn_of_differences
from ..grounding.executor import LocalExecutor
from ..grounding.grounder import Grounder
from ..linqs.lazy_atoms import with_lazy_atoms
from ..linqs.options import report_unused, with_method
from ..model.checking import check_rules
from ..model.options import flag
from ..model.potential import CheckedRules
from ..model.schema import ModelSpec
from ..program import memory
from ..similarity.computed import Computed
from ..similarity.registry import FUNCTIONS
from ..solvers.store import LocalStore, Store
from ..support.errors import TooLargeError, Warnings
from ..support.limits import Limits, release_memory, size_text
from ..support.progress import Stopwatch
from .settings import Settings

if TYPE_CHECKING:
    from ..cluster.connection import Cluster


def load_instance(
    spec: ModelSpec,
    phase: str,
    distance: str,
    limits: Limits,
    warnings: Warnings,
    stopwatch: Stopwatch,
    rules_phase: str | None = None,
    symbols: Symbols | None = None,
) -> Instance:
    """The data of one phase. The rules and options are that phase's too, unless `rules_phase` names another."""
    with stopwatch.stage("check"):
        checked = checked_rules(spec, phase, distance, warnings, rules_phase)
    with stopwatch.stage("load"):
        database = load_database(checked.predicates, phase, warnings, spec.constants_of, symbols, limits)
        warn_of_near_matches(checked, database, warnings)
        if database.size * memory.MOST_PER_ATOM > limits.memory_left:
            database.page_out(memory.scratch_of(limits))
            release_memory()
    return instance_of(spec, rules_phase or phase, checked, database, limits, warnings)


def checked_rules(
    spec: ModelSpec, phase: str, distance: str, warnings: Warnings, rules_phase: str | None = None
) -> CheckedRules:
    options = spec.options_of(rules_phase or phase)
    report_unused(options, warnings)
    spec = with_lazy_atoms(spec, phase, rules_phase or phase, warnings)
    rules = spec.rules_of(rules_phase or phase)
    return check_rules(rules, spec, phase, with_method(options, warnings), distance == "l2", FUNCTIONS, warnings)


def instance_of(
    spec: ModelSpec, rules_phase: str, checked: CheckedRules, database: Database, limits: Limits, warnings: Warnings
) -> Instance:
    if limits.memory_left <= 0:
        taken = size_text(limits.memory - limits.memory_left)
        cause = f"with its data loaded this run takes {taken}, which is over the memory limit"
        raise TooLargeError(cause, spec.location, "raise --memory-limit")
    if not database.unknown:
        warnings.add(f"no predicate has targets in the {database.phase} phase", spec.location)
    options = spec.options_of(rules_phase)
    drops = not flag(options, "pam.throw", True), not flag(options, "deltapsl.observations.strict", True)
    instance = Instance(checked.rules, checked.families, database, warnings, *drops)
    warn_of_differences(instance)
    return instance


def derive_predicates(
    instance: Instance, backend: Backend, stopwatch: Stopwatch, earlier: Mapping[str, Computed] | None = None
) -> dict[str, Computed]:
    """Compute the instance's sets and similarities. See `derive`."""
    if not any(predicate.definition for predicate in instance.database.predicates.values()):
        return {}
    from ..similarity.derive import derive  # needs SciPy, which is slow to import

    with stopwatch.stage("similarities"):
        return derive(instance, backend, backend.limits, earlier)


def open_cluster(
    settings: Settings, limits: Limits, stopwatch: Stopwatch
) -> "contextlib.AbstractContextManager[Cluster | None]":
    if settings.cluster is None:
        return contextlib.nullcontext()
    from ..cluster.connection import Cluster  # needs Dask, which is optional

    return contextlib.closing(Cluster(settings.cluster, settings.backend, settings.memory_limit, limits, stopwatch))


@contextlib.contextmanager
def open_grounder(
    instance: Instance,
    backend_name: str,
    limits: Limits,
    stopwatch: Stopwatch,
    *,
    cluster: "Cluster | None" = None,
    observer: Observer | None = None,
) -> Iterator[tuple[Grounder, Store]]:
    """A grounder, and the store that its rows go to. The instance's sets and similarities are computed first."""
    with stopwatch.stage("ground"):
        backend = open_backend(backend_name, limits)
    with contextlib.closing(backend):
        derive_predicates(instance, backend, stopwatch)
        views = views_of(instance)
        if cluster:
            with cluster.holding(instance) as (remote, store):
                yield Grounder(instance, views, backend, limits, remote), store
        else:
            local = LocalExecutor(instance, views, backend, limits, observer=observer)
            yield Grounder(instance, views, backend, limits, local), LocalStore(local.program, limits)
