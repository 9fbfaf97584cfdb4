"""The pieces that the clauses of one family are put together from."""

from collections.abc import Iterable, Mapping, Sequence

from ..model.expressions import Expr, call, combine, magnitude, times
from ..model.potential import Binding, Condition, Family, Guard, Role, Term
from ..model.schema import ArgumentType
from .syntax import Absent, FactTable, Literal, Scan, Test
from .views import OBSERVATION_TOLERANCE, Part, Pattern, Reading, Views

RULE = "#rule"
# A smaller distance comes from rounding, and is no violation.
VIOLATED = 1e-12


class Bodies:
    def __init__(self, family: Family, views: Views, pattern: Pattern | None = None, looks_ahead: bool = False) -> None:
        """With a pattern, the clauses range only over the substitutions that match it. See also `translate_ahead`."""
        self.family, self.looks_ahead = family, looks_ahead
        self._matches = [Scan(FactTable("pattern", pattern.keys), pattern.variables)] if pattern else []
        self.potential = potential = family.potential
        self.views = views
        self.parameters = tuple(each.name for each in potential.parameters)
        self.rule: Expr = RULE if self.parameters else family.rules[0]
        self.open_terms = [at for at, term in enumerate(potential.terms) if term.predicate in views.database.unknown]

    def is_open_world(self, term: Term) -> bool:
        return self.views.database.predicates[term.predicate].open_world

    def directions(self, term: Term) -> tuple[bool, bool]:
        """Whether a rise, and a fall, of the term's atom can make the rule violated."""
        either = self.potential.equality or self.views.levels is None
        return either or term.may_raise, either or term.may_lower

    def substitutions(
        self, binding: Binding, seed: int | None, halves: Mapping[int, bool] | None = None
    ) -> tuple[list[Literal], dict[int, Reading]]:
        """Literals that bind each ordinary variable, and the readings of the atoms among them.

        The seed comes from the delta, and the scanned terms before it from outside the delta.
        `halves` says of some terms whether their values must be over a half, or must not be.
        """
        potential = self.potential
        body: list[Literal] = []
        readings = {}
        if self.parameters:
            body.append(Scan(self.views.parameters(self.family), (RULE, *self.parameters)))
        for place in sorted({*binding.terms, *([] if seed is None else [seed])}):
            term = potential.terms[place]
            is_earlier = seed is not None and place < seed and place in self.open_terms and term.role is not Role.SUM
            part = Part.DELTA if place == seed else Part.REST if is_earlier else Part.ALL
            if term.role is Role.SUM:
                body += self._has_facts(term, part)
            elif self.looks_ahead and self.is_open_world(term):
                body += self._constants_so_far(term, binding)
            else:
                nonzero = potential.logical and term.role is Role.JOIN
                view = self.views.atoms(term.predicate, False, nonzero, part, self.directions(term))
                view = self.views.half(term.predicate, view, halves[place]) if halves and place in halves else view
                literals, readings[place] = view.read(term.arguments, str(place), lookup=False)
                body += literals
        for guard in binding.guards:
            arguments = tuple(each if each in self.key else None for each in guard.arguments)
            body.append(Scan(self.views.holding(guard.predicate), arguments))
        body += self.completion(body, potential.variables, potential.conditions) + self._matches
        return body or [Scan(self.views.parameters(self.family), (None,))], readings

    def share_over_half(self, place: int) -> float:
        term = self.potential.terms[place]
        view = self.views.atoms(term.predicate, False, True, Part.ALL, self.directions(term))
        return len(self.views.half(term.predicate, view, True).table) / max(1, len(view.table))

    @property
    def key(self) -> tuple[str, ...]:
        """The variables that tell ground rules apart."""
        return (*((RULE, *self.parameters) if self.parameters else ()), *self.potential.variables)

    def completion(
        self, body: Sequence[Literal], variables: Iterable[str], checks: Iterable[Guard | Condition]
    ) -> list[Literal]:
        return checks_as_literals(self.views, self.potential.types, body, variables, checks)

    def lookups(self, readings: dict[int, Reading]) -> list[Literal]:
        """Literals that look up each atom, outside sums, that the body has not read yet."""
        body: list[Literal] = []
        for place, term in enumerate(self.potential.terms):
            if term.role is not Role.SUM and place not in readings:
                view = self.views.atoms(term.predicate, lookup=True, directions=self.directions(term))
                if self.looks_ahead and self.is_open_world(term):
                    view = self.views.atoms(term.predicate, lookup=True, unlisted_level=1.0)
                literals, readings[place] = view.read(term.arguments, str(place), lookup=True)
                body += literals
                if self.potential.logical and term.role is Role.JOIN:
                    body.append(
                        Test(">", call("+", readings[place].known, readings[place].level), OBSERVATION_TOLERANCE)
                    )
                elif self.potential.logical:
                    body.append(Test("<", readings[place].known, 1 - OBSERVATION_TOLERANCE))
        return body

    def offset(self, readings: dict[int, Reading]) -> Expr:
        terms = self.potential.terms
        known = (times(terms[place].coefficient, readings[place].known) for place in sorted(readings))
        return combine("+", known, self.potential.constant)

    def violation(self, readings: dict[int, Reading]) -> list[Literal]:
        """A test that some values within the views' levels could violate the rule. Without levels, any values.

        An atom has one level. Where its rise and its fall both matter, that is the high one, and it may fall to 0.
        """
        equality = self.potential.equality
        if self.views.levels is None and equality:
            return []
        distance = magnitude(self.offset(readings)) if equality else self.offset(readings)
        for place, reading in sorted(readings.items()):
            term = self.potential.terms[place]
            slope = term.coefficient
            if all(self.directions(term)):
                slope = magnitude(slope) if equality else call("max", slope, 0.0)
            distance = call("+", distance, times(slope, reading.level))
        return [Test(">", distance, VIOLATED)]

    def _constants_so_far(self, term: Term, binding: Binding) -> list[Literal]:
        """For the variables of an open-world atom that no other kind of atom binds."""
        others = (self.potential.terms[place] for place in binding.terms)
        bound = {name for each in others if not self.is_open_world(each) for name in each.arguments}
        return [
            Scan(self.views.projection(term.predicate, (at,), Part.ALL, (True, True)), (name,))
            for at, name in enumerate(term.arguments)
            if name not in bound and name not in self.parameters
        ]

    def _has_facts(self, term: Term, part: Part) -> list[Literal]:
        if term.of_sets:
            table = self.views.atoms(term.predicate, part=part, directions=self.directions(term)).table
            scan = Scan(table, (*term.arguments, *[None] * len(table.extras)))
            return [scan, *self.completion([], (), term.alternatives[0])]
        # With no fixed argument, the first column stands in for "some fact".
        columns = tuple(at for at, name in enumerate(term.arguments) if name not in term.summed)
        table = self.views.projection(term.predicate, columns or (0,), part, self.directions(term))
        if columns:
            return [Scan(table, term.fixed_variables)]
        return [Scan(FactTable(table.name, table.keys[:, :1]), (None,))]


def checks_as_literals(
    views: Views,
    types: Mapping[str, ArgumentType],
    body: Sequence[Literal],
    variables: Iterable[str],
    checks: Iterable[Guard | Condition],
) -> list[Literal]:
    """Literals for some checks, and for the variables that neither they nor the body bind."""
    added: list[Literal] = []
    for check in checks:
        if isinstance(check, Guard):
            added.append((Scan if check.holds else Absent)(views.holding(check.predicate), check.arguments))
        elif check.operator in ("=", "!="):
            added.append(Test(check.operator, check.left, check.right))
        else:
            ranks = {name: "#rank" + name.encode().hex() for name in (check.left, check.right)}
            order = views.order(types[check.left])
            added += [Scan(order, pair) for pair in ranks.items()]
            added.append(Test(check.operator, ranks[check.left], ranks[check.right]))
    bound = {name for each in (*body, *added) if isinstance(each, Scan) for name in each.arguments}
    added += [Scan(views.domain(types[name]), (name,)) for name in variables if name not in bound]
    return list(dict.fromkeys(added))
