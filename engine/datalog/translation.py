"""A family of rules as Datalog that lists its violated ground rules.

The relation `row` has a row for each. Columns that a caller may ask for, by name:

    #rule, #offset    the rule, and its distance with all unknowns at 0
    a variable        its constant
    #id3              the atom of term 3, if that is one open atom
    #slope3           the coefficient of term 3, if that varies

The open summands of term 3 are in the relation `term3`, under the same variables, with `#id`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..model.expressions import Expr, combine, magnitude, variables_in
from ..model.normal_forms import SMALLEST_DIVISOR
from ..model.potential import Binding, Family, Role, cardinality_of
from .bodies import RULE, Bodies
from .bundles import PREDICATE, Bundle
from .completeness import may_be_missing
from .planner import plan
from .syntax import COMPARISONS, Aggregate, Clause, Derived, FactTable, Literal, Query, Scan, Test, Total
from .views import OBSERVED, Pattern, Reading, Views

# Below this planned cost, one query is quicker than one for each unknown atom of the rule.
_WORTH_SEEDING = 30_000
# Those several queries are used only if together they cost less than this share of the one.
_SEEDING_MUST_COST = 0.8
_WORTH_HALVING, _FEW_OVER_HALF = 300_000, 0.5
_WORTH_TUNING = 30_000  # substitutions


@dataclass(frozen=True)
class Job:
    """One query. Its first clause starts at a table, so slices of that table split the work."""

    family: Family
    query: Query
    rows: float  # estimated substitutions

    @property
    def cost(self) -> float:
        return self.query.cost


def translate(family: Family, views: Views, seeded: bool | None, keyed: bool, keep_empty: bool = False) -> list[Job]:
    """Queries for all ground rules, or if `seeded` for those through the delta.

    None leaves the choice open, when the delta is all the unknowns. With `keyed`, the variables come back too.
    """
    bodies = Bodies(family, views)
    bindings = family.potential.bindings
    whole = (
        [] if seeded else list(_jobs(bodies, [(binding, None) for binding in bindings], keyed, keep_empty=keep_empty))
    )
    cost = sum(job.cost for job in whole)
    if seeded is False or (seeded is None and (cost < _WORTH_SEEDING or family.hard or family.potential.has_sums)):
        return whole
    seeds = [place for place in bodies.open_terms if views.levels is not None or _can_seed(bodies, place, seeded)]
    split = list(_jobs(bodies, [(binding, seed) for binding in bindings for seed in seeds], keyed, once=seeded is None))
    if seeded and family.potential.has_sums and len(split) > 1 and sum(job.cost for job in split) < _WORTH_SEEDING:
        return translate(family, views, False, keyed)  # a query with sums has a high fixed cost
    if seeded or (sum(job.cost for job in split) < _SEEDING_MUST_COST * cost and not may_be_missing(bodies)):
        return split
    return whole


def translate_ahead(family: Family, views: Views) -> list[Job]:
    """Queries for the ground rules of open-world atoms that may not exist yet, with any values.

    Each argument of those takes the constants that it has so far. The variables come back too.
    """
    starts = [(binding, None) for binding in family.potential.bindings]
    return list(_jobs(Bodies(family, views, looks_ahead=True), starts, True))


def translate_matching(family: Family, views: Views, pattern: Pattern) -> list[Job]:
    """Queries for the ground rules that match a pattern. The variables come back too."""
    starts = [(binding, None) for binding in family.potential.bindings]
    return list(_jobs(Bodies(family, views, pattern), starts, True))


def translate_substitutions(family: Family, views: Views) -> Iterator[Job]:
    """Queries for what the joins enumerate, before any test of the values. Only each one's rule comes back."""
    bodies = Bodies(family, views)
    relation = _relation("substitution", (RULE, *bodies.key), may_repeat=family.potential.has_sums)
    for binding in family.potential.bindings:
        body = _decided(bodies.substitutions(binding, None)[0])
        if body and _has_facts(body):
            planned = plan(body)
            clause = Clause(relation, (bodies.rule, *bodies.key), planned.body)
            yield Job(family, Query((clause,), {relation: {RULE: 0}}, cost=planned.cost), planned.size)


def estimated_summands(family: Family, views: Views) -> float:
    """Over all of a family's ground rules. A job's `rows` count each fact of a sum only once."""
    bodies, total = Bodies(family, views), 0.0
    for binding in family.potential.bindings:
        for term in (each for each in family.potential.terms if each.role is Role.SUM):
            literals, _ = views.atoms(term.predicate, term.enumerated).read(term.arguments, "", term.enumerated)
            body = [*bodies.substitutions(binding, None)[0], *literals]
            joins = ([*body, *bodies.completion(body, term.summed, checks)] for checks in term.alternatives)
            total += sum(plan(each).size for each in joins if _has_facts(each))
    return total


def _has_facts(body: list[Literal]) -> bool:
    return all(len(each.relation) for each in body if isinstance(each, Scan) and isinstance(each.relation, FactTable))


def _can_seed(bodies: Bodies, place: int, through_new_atoms: bool | None) -> bool:
    """A new open-world atom matters only where it can raise the distance."""
    return not through_new_atoms or bodies.potential.terms[place].may_raise


def _jobs(
    bodies: Bodies,
    starts: Sequence[tuple[Binding, int | None]],
    keyed: bool,
    keep_empty: bool = False,
    once: bool = False,
) -> Iterator[Job]:
    """With `once`, no two of the queries give the same ground rule. That needs a delta of all the unknowns."""

    def job_of(binding: Binding, seed: int | None, halves: Mapping[int, bool]) -> Job | None:
        body, readings = bodies.substitutions(binding, seed, halves)
        if not (keep_empty or _has_facts(body)):
            return None
        if bodies.potential.has_sums:
            return _with_sums(bodies, body)
        return _without_sums(bodies, body, readings, binding, seed if once else None, keyed)

    for binding, seed in starts:
        if job := job_of(binding, seed, {}):
            halves = _halves(bodies) if job.cost > _WORTH_HALVING else ()
            split = [*filter(None, (job_of(binding, seed, each) for each in halves))]
            yield from split if halves and sum(each.cost for each in split) < _SEEDING_MUST_COST * job.cost else [job]


def _halves(bodies: Bodies) -> list[dict[int, bool]]:
    """A clause is violated only if, of any two atoms of its body, one is over a half. Often few are.

    So either the first is, or the second is and the first is not.
    """
    if not (bodies.potential.logical and bodies.views.levels):
        return []
    joined = (place for place, term in enumerate(bodies.potential.terms) if term.role is Role.JOIN)
    shares = {place: bodies.share_over_half(place) for place in joined}
    pair = sorted((place for place, share in shares.items() if share < _FEW_OVER_HALF), key=shares.__getitem__)[:2]
    return [{pair[0]: True}, {pair[0]: False, pair[1]: True}] if len(pair) == 2 else []


def _decided(body: list[Literal]) -> list[Literal] | None:
    """The body without its tests of constants, or None if one of them fails."""
    constant = [each for each in body if isinstance(each, Test) and not variables_in(each.left, each.right)]
    if not all(COMPARISONS[test.operator](test.left, test.right) for test in constant):
        return None
    return [each for each in body if each not in constant]


def _row_columns(bodies: Bodies, readings: dict[int, Reading]) -> dict[str, Expr]:
    columns: dict[str, Expr] = {RULE: bodies.rule, **{name: name for name in bodies.key}}
    for place in bodies.open_terms:
        term = bodies.potential.terms[place]
        if term.role is not Role.SUM:
            columns[f"#id{place}"] = readings[place].id
        if not isinstance(term.coefficient, float):
            columns[f"#slope{place}"] = term.coefficient
    return columns | {"#offset": bodies.offset(readings)}


def _relation(name: str, columns: Sequence[str], may_repeat: bool = False) -> Derived:
    floats = ("#offset", "#slope", "#known", "#level")
    return Derived(name, tuple(column.startswith(floats) for column in columns), may_repeat)


def _without_sums(
    bodies: Bodies,
    body: list[Literal],
    readings: dict[int, Reading],
    binding: Binding,
    seed: int | None,
    keyed: bool,
) -> Job | None:
    body = [*body, *bodies.lookups(readings), *bodies.violation(readings)]
    # Only soft rules drop substitutions with no unknown atom. A hard rule that observations break must be reported.
    if not bodies.family.hard:
        body.append(Test("!=", combine("&", (readings[place].id for place in bodies.open_terms), OBSERVED), OBSERVED))
    if seed is not None:
        earlier = (place for place in bodies.open_terms if place < seed and place not in binding.terms)
        body += [Test("<", readings[place].id, 0) for place in earlier]
    decided = _decided(body)
    if decided is None:
        return None
    # A bundle starts at its rules, so that a slice of it has all the ground rules of a few.
    first = decided[0] if isinstance(bodies.family, Bundle) and isinstance(decided[0], Scan) else None
    planned = plan(decided, first)
    if planned.size > _WORTH_TUNING:
        listed = set() if may_be_missing(bodies) else {f"#id{place}" for place in bodies.open_terms}
        planned = plan([_as_listed(each, listed) for each in decided] + _early_tests(bodies, readings), first)
    columns = _row_columns(bodies, readings)
    row = _relation("row", list(columns))
    wanted = {name: at for at, name in enumerate(columns) if keyed or name == RULE or name not in bodies.key}
    wanted = {name: at for name, at in wanted.items() if not name.startswith(PREDICATE)}
    if not bodies.parameters:
        del wanted[RULE]
    query = Query((Clause(row, tuple(columns.values()), planned.body),), {row: wanted}, cost=planned.cost)
    return Job(bodies.family, query, planned.size)


def _early_tests(bodies: Bodies, readings: dict[int, Reading]) -> list[Literal]:
    """The head of a clause can only lower its distance, so the body alone can show that no lookup is needed."""
    terms = bodies.potential.terms
    raising = {place: reading for place, reading in readings.items() if terms[place].may_raise}
    if not bodies.potential.logical or len(raising) == len(readings):
        return []
    return _decided(bodies.violation(raising)) or []


def _as_listed(literal: Literal, ids: set[str]) -> Literal:
    if isinstance(literal, Aggregate) and any(total.variable in ids for total in literal.totals):
        return replace(literal, always_matches=True)
    return literal


def _with_sums(bodies: Bodies, body: list[Literal]) -> Job | None:
    potential = bodies.potential
    key = (RULE, *(name for name in bodies.key if name != RULE))
    planned = plan(body)
    base = Scan(_relation("base", key, may_repeat=True), key)
    assert isinstance(base.relation, Derived)
    clauses = [Clause(base.relation, (bodies.rule, *key[1:]), planned.body)]
    readings: dict[int, Reading] = {}
    gathered: list[Literal] = [base, *bodies.lookups(readings)]
    members = {}
    rows = planned.size
    for place, term in enumerate(potential.terms):
        if term.role is Role.SUM:
            members[place], defining = _members(bodies, place, base)
            clauses += defining
            fields = len(key) + len(term.summed) + 1
            totals = [Total(cardinality_of(place), None), Total(f"#known{place}", fields)]
            if place in bodies.open_terms:
                totals.append(Total(f"#level{place}", fields + 1))
            gathered.append(Aggregate(members[place], (*key, *[None] * (len(term.summed) + 3)), tuple(totals)))
            readings[place] = Reading(OBSERVED, f"#known{place}", f"#level{place}" if len(totals) == 3 else 0.0)
            rows += len(bodies.views.atoms(term.predicate).table)
    if len(members) == len(potential.terms):  # a rule vanishes when its filters leave it no atom
        gathered.append(Test(">", combine("+", map(cardinality_of, members), 0.0), 0.0))

    divisible = [Test(">=", magnitude(divisor), SMALLEST_DIVISOR) for divisor in potential.divisors]
    tests = _decided([*divisible, *bodies.violation(readings)])
    if tests is None:
        return None
    columns = _row_columns(bodies, readings) | {RULE: RULE}
    row = _relation("row", list(columns))
    clauses.append(Clause(row, tuple(columns.values()), (*gathered, *tests)))
    outputs = {row: {name: at for at, name in enumerate(columns)}}
    if divisible:
        zero = _relation("zero", key)
        clauses += [Clause(zero, key, (*gathered, replace(test, operator="<"))) for test in divisible]
        outputs[zero] = {name: at for at, name in enumerate(key)}
    for place, member in members.items():
        names = (*key, *potential.terms[place].summed, "#id")
        head = _relation(f"term{place}", names)
        kept = Scan(row, (*key, *[None] * (len(columns) - len(key))))
        if place in bodies.open_terms:
            clauses.append(Clause(head, names, (Scan(member, (*names, None, None)), kept, Test("!=", "#id", OBSERVED))))
            outputs[head] = {name: at for at, name in enumerate(names)}
    return Job(bodies.family, Query(tuple(clauses), outputs, cost=planned.cost + rows), rows)


def _members(bodies: Bodies, place: int, base: Scan) -> tuple[Derived, list[Clause]]:
    """The summands of one term that pass its filters."""
    term = bodies.potential.terms[place]
    key = tuple(map(str, base.arguments))
    names = (*key, *term.summed, "#id", "#known", "#level")
    member = _relation(f"member{place}", names, may_repeat=len(term.alternatives) > 1)
    view = bodies.views.atoms(term.predicate, term.enumerated, directions=bodies.directions(term))
    literals, reading = view.read(term.arguments, "", term.enumerated)
    values = (*key, *term.summed, reading.id, reading.known, reading.level)
    clauses = []
    for checks in term.alternatives:
        body = [base, *literals]
        clauses.append(Clause(member, values, plan([*body, *bodies.completion(body, term.summed, checks)], base).body))
    return member, clauses
