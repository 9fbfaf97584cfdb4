"""Paths, sets and functions, rewritten as plain atoms of predicates that carry a definition."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from deltapsl.grammar import syntax as ast
from deltapsl.grammar.printer import show

from ..support.errors import InputError, suggest
from .definitions import BuiltIn, Definition, Function, Members, OfOne, Overlap, Size
from .normal_forms import Literal, alternatives_of
from .options import Options, number
from .schema import MAX_ARITY, ArgumentType, ModelSpec, Predicate
from .tuning import tuning_of
from .typing_rules import Names, unbound

_MEMBER = ast.Variable("#member")
_NO_OWNER = ast.Constant("")  # stands as the owner of a set that has none


def _chain(path: ast.Path, end: ast.Variable) -> Iterator[ast.Atom]:
    inner = [ast.Variable(f"{end.name}/{step}") for step in range(1, len(path.steps))]
    stops: list[ast.Argument] = [path.root, *inner, end]
    return (ast.Atom(step, (stops[at], stops[at + 1])) for at, step in enumerate(path.steps))


def _is_function(atom: ast.Atom) -> bool:
    return atom.predicate.startswith("@")


class Desugarer:
    def __init__(self, spec: ModelSpec, phase: str, options: Options, built_in: Mapping[str, BuiltIn]) -> None:
        self._built_in, self._options = built_in, options
        self.predicates = dict(spec.predicates)
        self._functions, self._phase = spec.functions, phase
        self._set_factor = number(options, "deltapsl.sets.factor", 2.0)
        self._defined: dict[tuple[Definition, tuple[ArgumentType, ...]], str] = {}

    def plain(self, rule: ast.Rule) -> ast.Rule:
        nodes = list(ast.find((rule.statement, rule.filters), ast.Node))
        if not any(
            isinstance(each, ast.Path | ast.Set) or (isinstance(each, ast.Atom) and _is_function(each))
            for each in nodes
        ):
            return rule
        if any(ast.find(rule.filters, ast.Path)) or any(ast.find(rule.filters, ast.Set)):
            raise InputError("a filter cannot hold a path or a set", fix="write it with plain atoms")
        outside = {each.name for each in ast.find(ast.rewrite(rule, ast.Comprehension, lambda _: ()), ast.Variable)}
        text = show(replace(rule, weight=None, squared=False))
        rule = self._rewritten(rule, lambda atom: self._without_sets(atom, outside, text))
        rule = self._without_paths(rule)
        atoms = [atom for atom in ast.find(rule, ast.Atom) if not _is_function(atom)]
        types = Names(tuple(atoms), self.predicates).types
        return self._rewritten(rule, lambda atom: self._call(atom, atoms, types, text) if _is_function(atom) else atom)

    def _rewritten(self, rule: ast.Rule, plain_atom: Callable[[ast.Atom], ast.Atom]) -> ast.Rule:
        """Atoms that were written differently stay different, since a clause counts equal ones once."""
        spellings: dict[ast.Atom, list[ast.Atom]] = {}

        def distinct(written: ast.Atom) -> ast.Atom:
            atom = plain_atom(written)
            known = spellings.setdefault(atom, [])
            known += [written] * (written not in known)
            if not (copy := known.index(written)):
                return atom
            name = f"{atom.predicate}_{copy}"
            self.predicates[name] = replace(self.predicates[atom.predicate], name=name)
            return replace(atom, predicate=name)

        return ast.rewrite(rule, ast.Atom, distinct)

    def _define(self, kind: str, definition: Definition, types: tuple[ArgumentType, ...]) -> str:
        # In lower case, so that it cannot be a user's predicate.
        name = self._defined.setdefault((definition, types), f"{kind.lower()}_{len(self._defined) + 1}")
        if len(types) > MAX_ARITY:
            raise InputError("these sets depend on too many variables", fix="precompute them as one predicate")
        self.predicates[name] = Predicate(name, types, definition=definition)
        return name

    def _without_paths(self, rule: ast.Rule) -> ast.Rule:
        """Each distinct path becomes one variable, named by its text, and atoms that lead to it are added to the
        rule.
        """
        paths = dict.fromkeys(ast.find(rule, ast.Path))
        joins = tuple(atom for path in paths for atom in _chain(path, ast.Variable(show(path))))
        statement = ast.rewrite(rule.statement, ast.Path, lambda path: ast.Variable(show(path)))
        if isinstance(statement, ast.Implication):
            body = joins + ((statement.body,) if statement.body else ())
            return replace(rule, statement=replace(statement, body=ast.And(body) if body else None))
        for atom in joins:
            self._refuse_open(atom, "a path in an arithmetic rule")
        weightless = (("+", ast.Product((("*", self._holding(atom)), ("*", ast.Number(0.0))))) for atom in joins)
        return replace(rule, statement=replace(statement, left=ast.Sum((("+", statement.left), *weightless))))

    def _holding(self, atom: ast.Atom) -> ast.Atom:
        """The same atom, of a new predicate that has only the facts above 0."""
        head = (ast.Variable("A"), _MEMBER)
        general = ast.Atom(atom.predicate, head)
        types = Names(general, self.predicates).types
        return replace(atom, predicate=self._define("set", Members(head, (((general, True),),)), tuple(types.values())))

    def _call(self, atom: ast.Atom, others: list[ast.Atom], types: dict[str, ArgumentType], rule: str) -> ast.Atom:
        kinds, corpus = [], []
        for argument in atom.arguments:
            if isinstance(argument, ast.Constant):
                kinds.append(ArgumentType.STRING)
            elif not isinstance(argument, ast.Variable):
                raise InputError(f"{atom.predicate} cannot be summed over", fix="compare sets: @Equal({A.p}, {B.p})")
            elif argument.name not in types:
                raise unbound(argument.name)
            else:
                kinds.append(types[argument.name])
                named = (argument, ast.SumVariable(argument.name))
                corpus += [
                    (each.predicate, at) for each in others for at, used in enumerate(each.arguments) if used in named
                ][:1]
        # A function of one argument is computed as one of a pair, with that argument twice.
        copies = 2 // len(kinds)
        return ast.Atom(self._function(atom, tuple(kinds) * copies, corpus, rule), atom.arguments * copies)

    def _function(
        self, atom: ast.Atom, types: tuple[ArgumentType, ...], corpus: list[tuple[str, int]], rule: str
    ) -> str:
        name = atom.predicate[1:]
        built_in = {each.upper(): function for each, function in self._built_in.items()}.get(name)
        built_in = None if name in self._functions else built_in
        if not built_in and name not in self._functions:
            known = [f"@{each}" for each in (*self._built_in, *self._functions)]
            raise InputError(
                f"unknown function @{name}", fix=suggest(f"@{name}", known, f"use one of {', '.join(known)}")
            )
        if (atom.threshold or 0) > 1:
            raise InputError(f"the threshold of @{name} is {atom.threshold:g}", fix="give one from 0 to 1")
        if built_in and len(atom.arguments) == 1:
            raise InputError(
                f"@{name} compares two texts, and is given one", fix=f"write it as @{name}(A.name, B.name)"
            )
        sources = tuple(sorted(set(corpus))) if built_in and built_in.needs_corpus else ()
        sources = tuple(dict.fromkeys(corpus)) if built_in and built_in.is_by_column else sources
        batch = OfOne(self._functions[name]) if len(atom.arguments) == 1 else self._functions.get(name)
        tuning = tuning_of(atom, built_in, self._options, rule, len(corpus) == 2 and corpus[0] == corpus[1])
        return self._define(name, Function(name, atom.threshold or 0.0, sources, batch, tuning), types)

    def _without_sets(self, atom: ast.Atom, outside: set[str], rule: str) -> ast.Atom:
        sets = [each for each in atom.arguments if isinstance(each, ast.Set)]
        if not sets:
            return atom
        if not len(sets) == len(atom.arguments) == 2:
            raise InputError(f"`{show(atom)}` must compare exactly two sets", fix="write it as Same({A.p}, {B.p})")
        (left, left_owners), (right, right_owners) = (self._members(each, outside) for each in sets)
        left_types, right_types = self.predicates[left].types, self.predicates[right].types
        kinds = (left_types[-1], right_types[-1])
        if _is_function(atom):
            over = self._function(atom, kinds, [(left, len(left_owners)), (right, len(right_owners))], rule)
        else:
            over = atom.predicate
            pair = (ast.Variable("a left member"), ast.Variable("a right member"))
            sides = (ast.Atom(left, (*left_owners, pair[0])), ast.Atom(right, (*right_owners, pair[1])))
            Names((ast.Atom(over, pair), *sides), self.predicates)  # checks the predicate and its types
        sizes = self._define("size", Size(left), left_types[:-1]), self._define("size", Size(right), right_types[:-1])
        overlap = Overlap(left, right, sizes, over, self._set_factor)
        return ast.Atom(
            self._define("overlap", overlap, left_types[:-1] + right_types[:-1]), left_owners + right_owners
        )

    def _members(self, written: ast.Set, outside: set[str]) -> tuple[str, tuple[ast.Variable | ast.Constant, ...]]:
        """The predicate of a set's members, and its owners: the variables that it shares with the rule."""
        conjunctions = [
            each for place, part in enumerate(written.parts) for each in _conjunctions(part, place, outside)
        ]
        for literals in conjunctions:
            atoms = [(atom, holds) for atom, holds in literals if isinstance(atom, ast.Atom)]
            for atom, _ in atoms:
                if _is_function(atom) or any(ast.find(atom, ast.Set)) or any(ast.find(atom, ast.SumVariable)):
                    raise InputError(f"`{show(atom)}` cannot stand in a set", fix="build sets from observed predicates")
                self._refuse_open(atom, "a set")
            bound = {each for atom, holds in atoms if holds for each in ast.find(atom, ast.Variable)}
            for variable in (_MEMBER, *ast.find(literals, ast.Variable)):
                if variable not in bound and variable.name not in outside:
                    raise unbound(variable.name.split("/")[0].replace(_MEMBER.name, f"that `{show(written)}` collects"))
        types = Names(tuple(conjunctions), self.predicates).types
        owners = tuple(
            dict.fromkeys(each for each in ast.find(tuple(conjunctions), ast.Variable) if each.name in outside)
        )
        for owner in owners:
            if owner.name not in types:
                raise unbound(owner.name)
        # Owners get standard names, so that {A.p} and {B.p} are computed once.
        standard = {owner: ast.Variable(f"#owner{place}") for place, owner in enumerate(owners)}
        head: tuple[ast.Variable | ast.Constant, ...] = tuple(standard.values()) or (_NO_OWNER,)
        members = Members(
            (*head, _MEMBER), ast.rewrite(tuple(conjunctions), ast.Variable, lambda each: standard.get(each, each))
        )
        kinds = tuple(types[owner.name] for owner in owners) or (ArgumentType.STRING,)
        return self._define("set", members, (*kinds, types[_MEMBER.name])), owners or (_NO_OWNER,)

    def _refuse_open(self, atom: ast.Atom, where: str) -> None:
        predicate = self.predicates.get(atom.predicate)
        if predicate and predicate.is_open(self._phase):
            cause = f"{where} is built from {predicate.name}, which has unknown atoms"
            why = "what it holds would then depend on the answer, and the rule would not be convex"
            raise InputError(f"{cause}; {why}", fix="use an observed predicate")


def _conjunctions(part: ast.Path | ast.Comprehension, place: int, outside: set[str]) -> list[tuple[Literal, ...]]:
    if isinstance(part, ast.Path):
        return [tuple((atom, True) for atom in _chain(part, _MEMBER))]

    def local(variable: ast.Variable) -> ast.Variable:
        if variable.name == part.member:
            return _MEMBER
        return variable if variable.name in outside else ast.Variable(f"{variable.name}/{place}")

    formula = ast.rewrite(part.formula, ast.Variable, local)
    joins = [
        atom for path in dict.fromkeys(ast.find(formula, ast.Path)) for atom in _chain(path, ast.Variable(show(path)))
    ]
    return alternatives_of(ast.And((ast.rewrite(formula, ast.Path, lambda path: ast.Variable(show(path))), *joins)))
