"""One worker's share: it grounds its part of every rule, keeps those rows, and answers the solver."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..backends.base import open_backend
from ..data.index import KeyIndex
from ..data.instance import Instance
from ..datalog.syntax import Answer
from ..datalog.translation import Job
from ..grounding.grounder import Grounder, Request
from ..grounding.jobs import first_table
from ..program.blocks import Block
from ..program.ground_rule import Conflict
from ..program.hard_rows import Clamp, Loosening
from ..solvers.folding import Folded, is_one_piece, set_implied_duals, summed_pieces
from ..solvers.goal import Goal
from ..solvers.hybrid import HybridSolver
from ..solvers.problem import Problem, RuleArrays, Solution
from ..solvers.rows import LocalRows, lightest_of
from ..support.arrays import Array
from ..support.errors import BackendError, PslError, log, quieted
from ..support.limits import Limits, OutOfTime, default_memory, peak_memory
from .components import split_private
from .ownership import narrowed, owned, partition_variables


class _ShareGrounder(Grounder):
    """New open-world atoms have provisional ids until all shares have told the driver of theirs."""

    def __init__(self, instance: Instance, backend: str, limits: Limits, share: tuple[int, int]) -> None:
        super().__init__(instance, open_backend(backend, limits, instance.warnings), limits)
        self._share, views = share, self.views()
        self._variables = {family: partition_variables(family, views) for family in instance.families}
        self._create = self._create_provisionally
        self.provisional: dict[str, tuple[KeyIndex, Array]] = {}

    def adopt(self, created: dict[str, Array]) -> None:
        database = self.instance.database
        base, final = database.size, np.empty(sum(len(ids) for _, ids in self.provisional.values()), np.int32)
        for name, keys in created.items():
            database.create(name, keys)
        for name, (index, ids) in self.provisional.items():
            final[ids - base] = database.create(name, index.keys)
        for block in self.program.blocks if self.provisional else ():
            new = block.atoms >= base
            block.atoms[new] = final[block.atoms[new] - base]
        self.provisional = {}

    def _create_provisionally(self, name: str, keys: Array) -> Array:
        first = self.instance.database.size + sum(len(ids) for _, ids in self.provisional.values())
        index, ids = self.provisional.get(name) or (KeyIndex(len(keys)), np.empty(0, np.int32))
        places = index.add(keys)
        ids = np.concatenate([ids, np.arange(first, first + len(index) - len(ids), dtype=np.int32)])
        self.provisional[name] = index, ids
        return ids[places]

    def _jobs(self, request: Request, all_keyed: bool) -> Iterator[Job]:
        jobs = (narrowed(job, self._variables[job.family], *self._share) for job in super()._jobs(request, all_keyed))
        return (job for job in jobs if len(first_table(job)))

    def _take(self, job: Job, answer: Answer) -> int:
        return super()._take(job, owned(answer, self._variables[job.family], *self._share))


def worker_failure(error: BaseException) -> BackendError:
    """As text, since not every exception can travel."""
    fix = "check that each worker has the memory, the disk space and the packages that this process has"
    return BackendError(f"a worker failed: {type(error).__name__}: {error}", fix=fix)


class Share:
    """A Dask actor. Vectors come and go cut down to the atoms that the rows here use."""

    def call(self, method: str, *arguments: Any) -> tuple[bool, Any]:
        """Failures are returned, so that the driver can tell them from a lost connection."""
        try:
            with quieted(log.name):  # the driver shows the warnings
                return True, getattr(self, method)(*arguments)
        except (PslError, OutOfTime, Conflict) as error:
            return False, error
        except Exception as error:
            return False, worker_failure(error)

    def begin(self, instance: Array, backend: str, threads: int, memory: int | None, share: tuple[int, int]) -> None:
        limits = Limits(threads, memory or default_memory())
        self._grounder = _ShareGrounder(pickle.loads(instance.data), backend, limits, share)
        self._holder = self._grounder.holder
        self._split: list[tuple[Block, Array, Block]] = []
        self._apart: list[LocalRows] = []

    def ground(self, requests: Sequence[Request], seconds: float) -> tuple[Any, ...]:
        self._return_duals()
        grounder = self._grounder
        grounder.backend.limits = grounder.limits = Limits(grounder.limits.threads, grounder.limits.memory, seconds)
        return grounder._ground(requests), self.unfinished()

    def unfinished(self) -> tuple[Array, dict[str, Array], list[str]]:
        """The rows by rule, the atoms that wait for their ids, and the warnings."""
        grounder = self._grounder
        created = {name: index.keys for name, (index, _) in grounder.provisional.items()}
        return grounder.program.counts, created, grounder.instance.warnings.texts

    def adopt(self, created: dict[str, Array]) -> None:
        self._grounder.adopt(created)

    def held(self, method: str, *arguments: Any) -> Any:
        """A question for the holder. Its first argument, if values, covers the atoms used here."""
        self._return_duals()
        if arguments and isinstance(arguments[0], np.ndarray):
            arguments = (self._widened(arguments[0]), *arguments[1:])
        return getattr(self._holder, method)(*arguments)

    def used(self) -> Array:
        self._size = self._grounder.instance.database.size
        self._used = np.flatnonzero(self._holder.touched(self._size)).astype(np.int32)
        return self._used

    def open(self, weights: Array, clamp: Clamp | None, loosening: Loosening | None, is_shared: Array) -> Array:
        """Rows that only add to one atom's own cost go to the driver as sums, unless components are solved here."""
        self._return_duals()
        self._weights, self._clamp = weights, clamp
        self._blocks = blocks = self._holder.rows(weights, self._size, False, clamp, loosening)[1].rest
        self._split = split_private(blocks, self._used[~is_shared], self._size)
        summed = [] if self._split else list(filter(is_one_piece, blocks))
        rest = [block for block in blocks if block not in summed]
        self._rows = LocalRows(rest, weights, self._size, self._grounder.limits.threads)
        return summed_pieces(summed, weights, self._size).take(self._used, axis=1)

    def solve_apart(self, x: Array, goal: Goal) -> tuple[Array, Solution] | None:
        """The atoms of the components that lie here, and their solution."""
        if not self._split:
            return None
        places = [(block, rows) for block, rows, _ in self._split if rows.any()]
        private = [block.take(np.flatnonzero(rows)) for block, rows in places]
        grounder, weights, size = self._grounder, self._weights, self._size
        threads = grounder.limits.threads
        folded = Folded(private, size, True, self._clamp.bounds(size) if self._clamp else None)
        squared = np.array([rule.squared for rule in grounder.instance.rules], np.int32)
        rules = RuleArrays(weights, squared, grounder.program.counts)
        problem = Problem(LocalRows(folded.rest, weights, size, threads), folded, rules)
        solution = HybridSolver().solve(problem, self._widened(x), replace(goal, gap=goal.gap / 4), grounder.limits)
        accuracy = problem.certify(solution.x, goal).accuracy if solution.accuracy is None else solution.accuracy
        problem.spread_duals()
        set_implied_duals(folded.priors + folded.bounding, weights, solution.x, problem.rows.aty_parts.sum(axis=0))
        for (block, rows), own in zip(places, private):
            block.duals[rows] = own.duals
        self._rows = LocalRows([rest for _, _, rest in self._split if len(rest)], weights, size, threads)
        self._apart = [LocalRows(private, weights, size, threads)]
        atoms = np.unique(np.concatenate([block.atoms.ravel() for block in private]))
        return atoms, replace(solution, x=solution.x[atoms], accuracy=accuracy and replace(accuracy, unfinished=None))

    def column_loads(self, scales: Array) -> list[Array]:
        return [each[self._used] for each in self._rows.column_loads(scales)]

    def start_steps(self, scales: Array, by_atom: Array) -> Array:
        return self._rows.start_steps(scales, self._widened(by_atom))[self._used]

    def clear_duals(self) -> None:
        self._rows.clear_duals()

    def spread(self) -> tuple[float, Array]:
        return self._rows.spread(), self._drained(self._rows.aty_parts)

    def step(self, x: Array, omega: float, blend: float) -> tuple[Array, Array]:
        self._rows.x[self._used] = x
        return self._rows.step(omega, blend), self._drained(self._rows.aty_parts)

    def measure(self, x: Array) -> list[tuple[float, float, float]]:
        return [rows.measure(self._widened(x)) for rows in (self._rows, *self._apart)]

    def restart(self, moves: Array, omega: float) -> Array:
        return self._drained(self._rows.restart(self._widened(moves), omega))

    def gaps(self, x: Array) -> Array:
        return self._rows.gaps(self._widened(x), self._used)

    def components(self, hard: bool) -> Array:
        return self._rows.components(hard)[self._used]

    def curvatures(self) -> Array:
        return self._rows.curvatures()[self._used]

    def lightest(self) -> Array:
        return lightest_of(self._blocks, self._weights, self._size)[self._used]

    def entries_on(self, atoms: Array) -> int:
        return self._rows.entries_on(self._widened(atoms))

    def rows_on(self, atoms: Array) -> list[Block]:
        return self._rows.rows_on(self._widened(atoms))

    def set_duals(self, atoms: Array, duals: Sequence[Array]) -> None:
        self._rows.set_duals(self._widened(atoms), duals)

    def projections(self, x: Array, heavy: float) -> tuple[Array, float]:
        moves, worst = self._rows.projections(self._widened(x), heavy)
        return moves[self._used], worst

    def hard_ray(self) -> tuple[Array, float, float]:
        aty, value, size = self._rows.hard_ray()
        return aty[self._used], value, size

    def largest_duals(self, most: int) -> Any:
        return self._rows.largest_duals(most)

    def _return_duals(self) -> None:
        """The rows that were not solved apart are copies, so their duals must be put back."""
        for block, private, rest in self._split if self._apart else ():
            block.duals[~private] = rest.duals
        self._apart = []

    def peak_memory(self) -> int:
        return peak_memory()

    def end(self) -> None:
        self._grounder.backend.close()
        vars(self).clear()

    def _widened(self, values: Array) -> Array:
        wide = np.zeros(self._size, values.dtype)
        wide[self._used] = values
        return wide

    def _drained(self, shares: Array) -> Array:
        drained = (shares[0] if len(shares) == 1 else shares.sum(axis=0)).take(self._used)
        shares[:] = 0
        return drained
