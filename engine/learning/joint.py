"""Training the networks of deep predicates together with the weights.

The weights learn in the first half of the steps. Then they are compared with the written ones, and the networks go on
under the better ones, with the labels that were held back too.
"""

from functools import partial

import numpy as np

from ..differentiation import gradients
from ..differentiation.inference import SmoothedInference
from ..differentiation.optimum import Optimum
from ..neural.networks import DeepAtoms
from ..program.hard_rows import Clamp
from ..support.arrays import Array
from .gradient import contrast, imbalance
from .implicit import prior
from .loss import Distances
from .methods import Method
from .running import Ending, Plan, stopping
from .split import Split
from .supervised import SMOOTHING, SupervisedLoss, mean_error, surprise
from .task import Task
from .verdict import HELD_BACK, VALIDATION, verdict_of

STEPS = 500  # by default, as in LINQS PSL
_RATE, _MOMENTUM, _MEMORY = 0.05, 0.9, 0.99  # of Adam, on the logarithms of the weights

Step = tuple[float, Array, Array]  # the loss, a direction for the weights' logarithms, and the predictions' gradient


class _Errors:
    def __init__(self, name: str, split: Split, inputs: Array, task: Task) -> None:
        self._name, self._split, self._loss, self._task = name, split, SupervisedLoss(split, inputs), task

    def __call__(self, weights: Array, values: Array) -> Step:
        found = self._loss(partial(mean_error, self._name, self._split), self._split.all_weights(weights), values)
        slope, task = surprise(self._name, found.loss.value, found.loss.count)[1], self._task
        by_log = slope * task.by_logarithms(weights, found.gradients.weights[self._split.learnable])
        by_value = len(self._split.labels.atoms) * found.gradients.fixed  # a network gets that of the sum
        return found.loss.value, by_log + prior(task.logarithms(weights), task)[1], by_value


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
        split = self._split
        full, gap, scale = split.all_weights(weights), split.inference.settings.gap, weights.sum() or 1.0
        self._truth = self._clamped.solve(full, np.r_[values, self._labels.values], self._truth, gap)
        at_truth = self._truth.penalties[split.learnable]
        by_value = gradients.of_objective(self._truth).fixed[: len(values)] / scale
        if not self._free:
            return float(weights @ at_truth / scale), imbalance(Distances(weights, at_truth, 0 * at_truth)), by_value
        self._optimum = self._free.solve(full, values, self._optimum, gap)
        found = Distances(weights, at_truth, self._optimum.penalties[split.learnable])
        return found.loss, contrast(found), by_value - gradients.of_objective(self._optimum).fixed / scale


class JointTraining:
    def __init__(self, method: Method, plan: Plan, atoms: DeepAtoms, judged: DeepAtoms) -> None:
        """`judged` are the deep atoms of the judge's data. A network cannot start again, so there is one fold."""
        self._method, self._plan, self._atoms, self._judged = method, plan, atoms, judged
        whole, fold = plan.whole, next(iter(plan.folds), None)
        self._train, self._judge = (whole.within(fold.rest), whole.within(fold)) if fold else (whole, plan.validation)
        self._task = plan.task_of(self._train)
        self._ending = Ending(method.name, self._task.given, steps=self._task.steps)

    def run(self) -> Ending:
        """Weights that were not compared are kept, since the network has learned to go with them."""
        whole, ending = self._plan.whole, self._ending
        ending.stopped, ending.weights = stopping(self._train_all, whole.instance.warnings), self._task.best
        if self._judge and not ending.comparison and (ending.weights != self._task.given).any():
            whole.instance.warnings.add("the run stopped before the learned weights were compared with the written")
        self._atoms.save()
        if any(each.is_named for each in whole.scorer.evaluators):
            self._atoms.evaluate()
        return ending

    def _train_all(self) -> str:
        task, steps = self._task, self._method.asked_steps or STEPS
        judge = self._judge if task.is_free.any() else None
        self._train_both(-(-steps // 2) if judge else steps)
        if judge:
            self._compare(judge)
        loss = self._loss(self._plan.whole)
        while len(task.steps) < steps:
            self._step(loss, task.best if task.best.all() else task.allowed(task.start))
        return "step limit"

    def _train_both(self, steps: int) -> None:
        task, loss = self._task, self._loss(self._train)
        weights, mean, square = task.allowed(task.start), 0 * task.start, 0 * task.start
        for step in range(1, steps + 1):
            direction = self._step(loss, weights)
            mean += (1 - _MOMENTUM) * (direction - mean)
            square += (1 - _MEMORY) * (direction**2 - square)
            move = mean / (1 - _MOMENTUM**step) / (np.sqrt(square / (1 - _MEMORY**step)) + 1e-12)
            task.best = weights = task.allowed(np.exp((task.logarithms(weights) - _RATE * move).clip(*task.log_bounds)))

    def _step(self, loss: _Errors | _Energies, weights: Array) -> Array:
        stopwatch = self._plan.whole.inference.stopwatch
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

    def _compare(self, judge: Split) -> None:
        task, values = self._task, self._judged.predict(learns=False)
        inference = SmoothedInference(judge.inference, self._judged.ids, SMOOTHING)

        def optimum(weights: Array) -> Array:
            return inference.exactly(judge.all_weights(weights), values, judge.inference.settings.gap)

        verdict = verdict_of(judge, self._plan.entities, optimum(task.given), optimum(task.best))
        self._ending.comparison = verdict.report(*(VALIDATION, 0) if self._plan.validation else (HELD_BACK, 1))
        task.best = task.best if verdict.is_win else task.given
