"""Join order, chosen from measured fan-outs, for both backends."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..model.expressions import variables_in
from .syntax import Absent, Aggregate, FactTable, Literal, Scan, Test

# Putting a fact into a hash table costs as much as this many lookups.
_BUILD_COST = 2.0
_CACHED_FACTS = 100_000
_MAX_STARTS = 8
_TYPICAL_DERIVED = 1000.0


@dataclass(frozen=True)
class Plan:
    body: tuple[Literal, ...]
    size: float  # estimated substitutions, before tests
    cost: float


def plan(literals: Sequence[Literal], first: Scan | None = None) -> Plan:
    """Try each scan as the start, go on greedily, and keep the cheapest order."""
    scans = [each for each in literals if isinstance(each, Scan)]
    starts = [first] if first else sorted(scans, key=_size)[:_MAX_STARTS]
    lookups = [each for each in literals if isinstance(each, Aggregate)]
    order, size, cost = min(
        (_greedy(start, scans) for start in starts), key=lambda found: found[2] + found[1] * _jumps(found[0], lookups)
    )
    cost += sum(size + _BUILD_COST * _size(each) for each in lookups)
    checks = [each for each in literals if isinstance(each, Test | Absent)]
    return Plan(_with_checks([*order, *lookups], checks), size, cost)


def _jumps(order: list[Scan], lookups: list[Aggregate]) -> int:
    """How many lookups in large tables start with a variable that changes from each substitution to the next.

    Atoms are mostly listed by their first argument. So those lookups miss the cache, and so will the solver.
    """
    bound: set[str | None] = set()
    latest = bound
    for scan in order:
        keys = scan.arguments[: len(scan.relation.keys)] if isinstance(scan.relation, FactTable) else ()
        latest, bound = set(keys) - bound or latest, bound | set(keys)
    return sum(_size(each) > _CACHED_FACTS and each.arguments[0] in latest for each in lookups)


def _size(literal: Scan | Aggregate) -> float:
    return len(literal.relation) if isinstance(literal.relation, FactTable) else _TYPICAL_DERIVED


def _greedy(start: Scan, scans: list[Scan]) -> tuple[list[Scan], float, float]:
    order, rest = [start], list(scans)
    rest.remove(start)
    size = cost = _size(start)
    values: dict[str, float] = {}
    _note_values(start, values)
    while rest:
        # A scan that shares no variable is a cross product, and comes last even when it is small.
        fan_outs = [
            (_size(scan) > 1 and values.keys().isdisjoint(scan.arguments), _fan_out(scan, values)) for scan in rest
        ]
        best = min(range(len(rest)), key=fan_outs.__getitem__)
        scan = rest.pop(best)
        size *= fan_outs[best][1]
        cost += size + _BUILD_COST * _size(scan)
        order.append(scan)
        _note_values(scan, values)
    return order, size, cost


def _note_values(scan: Scan, values: dict[str, float]) -> None:
    """Keep an upper bound on the distinct values of each bound variable."""
    table = scan.relation
    for column, variable in enumerate(scan.arguments):
        if variable:
            is_key = isinstance(table, FactTable) and column < len(table.keys)
            count = table.spread((column,))[0] if isinstance(table, FactTable) and is_key else _size(scan)
            values[variable] = min(count, values.get(variable, count))


def _fan_out(scan: Scan, values: dict[str, float]) -> float:
    table = scan.relation
    if not isinstance(table, FactTable):
        return 1.0
    bound = tuple(column for column in range(len(table.keys)) if scan.arguments[column] in values)
    if not bound or not len(table):
        return len(table)
    present, fan_out = table.spread(bound)
    possible = 1.0
    for variable in {str(scan.arguments[column]) for column in bound}:
        possible *= max(1.0, values[variable])
    chance = min(1.0, present / possible)
    # Real relations are correlated: a test on several columns passes far more often than by chance.
    return fan_out * (chance if len(bound) == 1 else chance**0.25)


def _with_checks(binders: list[Scan | Aggregate], checks: list[Test | Absent]) -> tuple[Literal, ...]:
    """Each check goes straight after the literal that binds its last variable."""
    body: list[Literal] = []
    bound: set[str] = set()
    waiting = [
        (
            each,
            variables_in(each.left, each.right) if isinstance(each, Test) else variables_in(*each.arguments),
        )
        for each in checks
    ]
    for binder in binders:
        body.append(binder)
        if isinstance(binder, Scan):
            bound.update(filter(None, binder.arguments))
        else:
            bound.update(total.variable for total in binder.totals)
        body += [check for check, needs in waiting if needs <= bound]
        waiting = [(check, needs) for check, needs in waiting if not needs <= bound]
    assert not waiting, waiting
    return tuple(body)
