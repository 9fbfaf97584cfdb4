"""Training the networks of deep predicates together with the weights.

The weights learn in the first half of the steps. Then they are compared with the written ones, and the networks go on
under the better ones, with the labels that were held back too.
"""

from typing import Any

import numpy as np

from ..differentiation import gradients
from ..differentiation.inference import SmoothedInference
from ..differentiation.optimum import Optimum
from ..neural.networks import DeepAtoms
from ..program.hard_rows import Clamp
from ..program.queries import broken
from ..support.arrays import Array
from .gradient import contrast, imbalance
from .implicit import prior
from .loss import Distances, warn_of_broken
from .methods import Method
from .roles import Roles
from .split import Split
from .supervised import SMOOTHING, SupervisedLoss, surprise
from .task import Task
from .verdict import verdict

STEPS = 500  # by default, as in LINQS PSL
_RATE, _MOMENTUM, _MEMORY = 0.05, 0.9, 0.99  # of Adam, on the logarithms of the weights

Step = tuple[float, Array, Array]  # the loss, a direction for the weights' logarithms, and the predictions' gradient


class _Errors:
    def __init__(self, name: str, split: Split, inputs: Array, task: Task) -> None:
        self._name, self._split, self._loss, self._task = name, split, SupervisedLoss(split, inputs), task

    def __call__(self, weights: Array, values: Array) -> Step:
        found = self._loss(self._name, self._split.all_weights(weights), values)
        mean = found.loss / found.labels
        slope = surprise(self._name, mean, found.labels)[1] / found.labels
        by_log = slope * weights * found.gradients.weights[self._split.learnable]
        return mean, by_log + prior(np.log(weights), self._task)[1], found.gradients.fixed


class _Energies:
    """The truth's energy, less the optimum's if it contrasts. As in LINQS PSL, the weights count as summing to 1."""

    def __init__(self, contrasts: bool, split: Split, inputs: Array) -> None:
        exact, is_own = split.inference, ~np.isin(split.labels.atoms, inputs)
        self._split, self._labels = split, Clamp(split.labels.atoms[is_own], split.labels.values[is_own])
        fixed = np.r_[inputs, self._labels.atoms]
        self._clamped = SmoothedInference(exact, fixed, SMOOTHING, self._labels)
        self._free = SmoothedInference(exact, inputs, SMOOTHING) if contrasts else None
        self._truth: Optimum | None = None
        self._optimum: Optimum | None = None

    def __call__(self, weights: Array, values: Array) -> Step:
        split, is_first = self._split, not self._truth
        full, gap, scale = split.all_weights(weights), split.inference.settings.gap, weights.sum() or 1.0
        self._truth = self._clamped.solve(full, np.r_[values, self._labels.values], self._truth, gap)
        for ground_rule in broken(split.inference.held.rows(), self._labels) if is_first else ():
            warn_of_broken(ground_rule, split.instance)
        at_truth = self._truth.penalties[split.learnable]
        by_value = gradients.of_objective(self._truth).fixed[: len(values)] / scale
        if not self._free:
            return float(weights @ at_truth / scale), imbalance(Distances(weights, at_truth, 0 * at_truth)), by_value
        self._optimum = self._free.solve(full, values, self._optimum, gap)
        found = Distances(weights, at_truth, self._optimum.penalties[split.learnable])
        return found.loss, contrast(found), by_value - gradients.of_objective(self._optimum).fixed / scale


class JointTraining:
    def __init__(self, method: Method, task: Task, roles: Roles, atoms: DeepAtoms, judged: DeepAtoms) -> None:
        """`judged` are the deep atoms of the judge's data."""
        self._method, self._task, self._roles, self._atoms, self._judged = method, task, roles, atoms, judged
        self.comparison: dict[str, Any] | None = None

    def run(self) -> str:
        task, roles, steps = self._task, self._roles, self._method.asked_steps or STEPS
        compares = bool(roles.on and len(task.given))
        self._train_both(-(-steps // 2) if compares else steps)
        if compares:
            self._compare()
        loss = self._loss(roles.whole)
        while len(task.steps) < steps:
            self._step(loss, task.best if task.best.all() else task.start)
        return "step limit"

    def _train_both(self, steps: int) -> None:
        task, loss = self._task, self._loss(self._roles.train)
        weights, mean, square = task.start, 0 * task.start, 0 * task.start
        for step in range(1, steps + 1):
            direction = self._step(loss, weights)
            mean += (1 - _MOMENTUM) * (direction - mean)
            square += (1 - _MEMORY) * (direction**2 - square)
            move = mean / (1 - _MOMENTUM**step) / (np.sqrt(square / (1 - _MEMORY**step)) + 1e-12)
            task.best = weights = task.rescaled(np.exp((np.log(weights) - _RATE * move).clip(*task.log_bounds)))

    def _step(self, loss: _Errors | _Energies, weights: Array) -> Array:
        stopwatch = self._roles.whole.inference.stopwatch
        with stopwatch.stage("networks"):
            values = self._atoms.predict(learns=True)
        value, direction, by_value = loss(weights, values)
        with stopwatch.stage("networks"):
            self._atoms.fit(by_value)
        self._task.record(weights, loss=value)
        return direction

    def _loss(self, split: Split) -> _Errors | _Energies:
        if self._method.is_implicit:
            return _Errors(self._method.name, split, self._atoms.ids, self._task)
        return _Energies(self._method.name != "energy", split, self._atoms.ids)

    def _compare(self) -> None:
        task, judge, values = self._task, self._roles.judge, self._judged.predict(learns=False)
        inference = SmoothedInference(judge.inference, self._judged.ids, SMOOTHING)

        def optimum(weights: Array) -> Array:
            return inference.exactly(judge.all_weights(weights), values, judge.inference.settings.gap)

        self.comparison = verdict(self._roles, optimum, task.given, task.best)
        task.best = task.best if self.comparison["kept"] == "learned" else task.given
