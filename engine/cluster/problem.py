"""One worker's atoms and rows, as a `Problem` that it solves together with the others."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from deltapsl.grammar.frozen import frozen

from ..data.inverted import mask_of
from ..program.blocks import Block
from ..program.ground_rule import Conflict, GroundRule, conflicts_among, renamed
from ..program.shares import ByAtom, Pass
from ..solvers.atom_costs import AtomCosts, joined_costs
from ..solvers.face import other_optima, tied_candidates
from ..solvers.folding import Folded, Given
from ..solvers.problem import Method, Problem, RuleArrays, local_problem
from ..solvers.rows import ProblemRows
from ..solvers.weighted_rows import WeightedRows, weighted_rows
from ..support.arrays import Array
from ..support.limits import Limits
from .boundary import Boundary, TeamRows
from .mail import Mail
from .team import Team

_MOST_ENTRIES = 200_000  # that the search for ties takes to one worker


def localised(blocks: Sequence[Block], boundary: Boundary, size: int, mail: Mail) -> Iterator[Block]:
    """The rows on this worker's numbers. Those of one atom go to its owner, to be folded there."""
    numbers = boundary.numbers(size)
    letters: list[list[Block]] = [[] for _ in range(mail.count)]
    for block in blocks:
        atoms = numbers.take(block.atoms, mode="wrap")
        if block.width == 1 and not (is_own := atoms[0] < boundary.owned).all():
            for letter, ghosts in zip(letters, boundary.ghosts):
                letter += filter(len, [block.where((atoms[0] >= ghosts.start) & (atoms[0] < ghosts.stop))])
            block, atoms = block.where(is_own), atoms[:, is_own]
        if len(block):
            yield block.renumbered(atoms)
    for block in itertools.chain(*mail.exchange(letters)):
        yield block.renumbered(numbers.take(block.atoms)).compact()


class _TeamProblemRows(ProblemRows):
    """What names atoms stays here, since each worker has its own numbers."""

    def __init__(self, rows: TeamRows, team: Team) -> None:
        super().__init__(rows)
        self.local, self._team = ProblemRows(rows.local), team

    def components(self, hard: bool) -> Array:
        self._team.connect(components := self.local.components(hard), hard)
        return components

    def largest_duals(self, most: int) -> list[GroundRule]:
        found = self._team.mail.gather(renamed(self.local.largest_duals(most), self._team.boundary.ids))
        return sorted(itertools.chain(*found), key=lambda each: -each.strength)[:most]


@frozen
class _Piece:
    """What one worker has of a part, by the atoms' ids in the whole program."""

    atoms: Array
    costs: AtomCosts
    by_atom: Array  # the bounds, the values, and the floors of the curvatures
    priors: list[Block]
    rows: list[Block]


class TeamProblem(Problem):
    """The atoms of a `Conflict` have their ids in the whole program."""

    def __init__(self, folded: Folded, rules: RuleArrays, floors: Array | None, team: Team, threads: int) -> None:
        local = weighted_rows(folded.rest, rules.weights, len(folded.lowest), threads)
        self.team, self.team_rows = team, TeamRows(local, team.boundary, team.mail)
        self._own_rows = _TeamProblemRows(self.team_rows, team)
        super().__init__(self._own_rows, folded, rules, floors, team)

    def conflict(self, ground_rules: list[GroundRule]) -> Conflict:
        ids = self.team.boundary.ids
        is_involved = np.isin(ids, [atom for each in ground_rules for atom in each.atoms])
        bounds = self.team.mail.gather(renamed(self.bounds_on(np.flatnonzero(is_involved)), ids))
        return Conflict([*ground_rules, *itertools.chain(*bounds)])

    def solve_part(self, atoms: Array, x: Array, method: Method, threads: int) -> tuple[Array, int]:
        """The first worker solves it."""
        self.team_rows.fill_ghosts(atoms := atoms.copy())
        copies, mail = self._own_rows.local.rows_on(atoms), self.team.mail
        pieces = mail.exchange([self._piece(atoms, x, list(itertools.chain(*copies))), *[None] * (mail.count - 1)])
        answers: list[object] = [None] * mail.count
        if not mail.rank:
            ids, part, start = self._whole(pieces, threads)
            try:
                with conflicts_among(ids):
                    values, steps = method(part, start)
                duals = iter(block.duals for block in part.folded.rest)
                own = np.split(values, np.cumsum([len(each.atoms) for each in pieces]))
                answers = [(each, steps, [next(duals) for _ in piece.rows]) for each, piece in zip(own, pieces)]
            except Conflict as conflict:
                answers = [conflict] * mail.count
        if isinstance(answer := mail.exchange(answers)[0], Conflict):
            raise self.conflict(answer.ground_rules)
        x = x.copy()
        x[self.atoms_of(atoms)], steps, duals = answer
        for block, own_duals in zip(filter(len, itertools.chain(*copies)), duals):
            block.duals[:] = own_duals
        self._own_rows.local.set_duals(atoms, copies)
        return x, steps

    def other_optima(self, x: Array, most: int, limits: Limits) -> tuple[Array, list[Array]]:
        """The first worker searches among the candidates, with their neighbours held. It returns ids and values."""
        candidates = tied_candidates(self, x, np.arange(self.size) < self.team.boundary.owned)[0][:most]
        while True:
            is_free = mask_of(candidates, self.size)
            if self.rows.entries_on(is_free) <= _MOST_ENTRIES:
                break
            candidates = candidates[: len(candidates) // 2]
        is_near = (
            self.team_rows.by_atom(Pass(WeightedRows.near, (), ByAtom(False, np.logical_or)), is_free)[0] | is_free
        )
        piece = self._piece(is_near, x, list(itertools.chain(*self._own_rows.local.rows_on(is_free))))
        is_held = ~is_free[self.atoms_of(is_near)]
        piece.by_atom[:2, is_held] = piece.by_atom[2, is_held]
        pieces = self.team.mail.exchange([piece, *[None] * (self.team.mail.count - 1)])
        if self.team.mail.rank:
            return np.empty(0, int), []
        ids, part, start = self._whole(pieces, limits.threads)
        return ids, other_optima(part, start, part.lowest < part.highest, most, limits)

    def _piece(self, mask: Array, x: Array, rows: list[Block]) -> _Piece:
        def by_id(blocks: Iterator[Block] | list[Block]) -> list[Block]:
            return [block.renumbered(ids[block.atoms]) for block in blocks if len(block)]

        atoms, ids, floors = self.atoms_of(mask), self.team.boundary.ids, 0 * x if self.floors is None else self.floors
        by_atom = np.array([each[atoms] for each in (self.lowest, self.highest, x, floors)])
        priors = by_id(block.on(mask) for block in self.folded.priors)
        return _Piece(ids[atoms], self.costs.of(atoms), by_atom, priors, by_id(rows))

    def _whole(self, pieces: list[_Piece], threads: int) -> tuple[Array, Problem, Array]:
        """The atoms' ids, their problem, and their values."""
        order = np.argsort(ids := np.concatenate([each.atoms for each in pieces])).astype(np.int32)

        def numbered(pick: Callable[[_Piece], list[Block]]) -> list[Block]:
            blocks = itertools.chain(*map(pick, pieces))
            return [each.renumbered(order[np.searchsorted(ids, each.atoms, sorter=order)]).compact() for each in blocks]

        lowest, highest, x, floors = np.hstack([each.by_atom for each in pieces])
        rows, priors = numbered(lambda each: each.rows), numbered(lambda each: each.priors)
        folded = Given(joined_costs([each.costs for each in pieces]), (lowest, highest), rows, priors)
        return ids, local_problem(folded, self.rules.counting(rows + priors), threads, floors), x
