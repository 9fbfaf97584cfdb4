"""Dividing queries among processes. Soufflé reads and writes on one thread, so several processes beat one."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..datalog.syntax import FactTable, Query, Scan

_COST_PER_PROCESS = 100_000
_LARGEST_PART = 0.6  # of one process's work


def process_count(queries: Sequence[Query], threads: int) -> int:
    return max(1, min(threads, int(sum(query.cost for query in queries) / _COST_PER_PROCESS)))


def parts_of(queries: Sequence[Query], processes: int) -> list[list[Query]]:
    """For each query, some whose answers together are its answer."""
    share = max(1.0, sum(query.cost for query in queries) / processes)
    return [_parts(query, processes if query.cost > _LARGEST_PART * share else 1) for query in queries]


def groups_of(queries: Sequence[Query], processes: int) -> list[list[int]]:
    """The queries' places, by process."""
    groups: list[list[int]] = [[] for _ in range(min(processes, len(queries)))]
    for place in sorted(range(len(queries)), key=lambda at: -queries[at].cost):
        min(groups, key=lambda group: (sum(queries[at].cost for at in group), len(group))).append(place)
    return groups


def _parts(query: Query, count: int) -> list[Query]:
    clause = query.clauses[0]
    first = clause.body[0]
    if count == 1 or len(query.clauses) > 1 or clause.head.may_repeat:
        return [query]
    if not isinstance(first, Scan) or not isinstance(table := first.relation, FactTable) or None in first.arguments:
        return [query]
    step = max(1, math.ceil(len(table) / count))
    scans = [Scan(table.between(at, at + step), first.arguments) for at in range(0, len(table), step)]
    clauses = [replace(clause, body=(scan, *clause.body[1:])) for scan in scans]
    return [replace(query, clauses=(each,), cost=query.cost / len(clauses)) for each in clauses] or [query]
