"""A config's phases in turn, as LINQS PSL decides them: learn, infer, evaluate."""

from dataclasses import replace

from ..inference.result import Result
from ..learning.training import INTERRUPTED, LearnedWeights, has_data, learn
from ..model.options import flag
from ..model.schema import ModelSpec
from .run import Run

_SHARE_FOR_LEARNING = 0.75  # of a time limit, so that inference still runs


def phases_of(model: ModelSpec) -> tuple[bool, bool]:
    """Whether to learn, and whether to infer."""

    def implied(phase: str) -> bool:
        return has_data(model, phase) or bool(model.rules.get(phase) or model.options.get(phase))

    options = model.options.get("all", {})
    learns = flag(options, "runtime.learn", implied("learn"))
    return learns, flag(options, "runtime.inference", implied("infer") or not learns)


def run_phases(
    run: Run,
    model: ModelSpec,
    method: str | None = None,
    seed: int | None = None,
    steps: int | None = None,
    for_page: bool = False,
) -> tuple[LearnedWeights | None, Result | None]:
    learns, infers = phases_of(model)
    learned = None
    if learns:
        limits = run.limits
        run.limits = replace(limits, seconds=limits.seconds * (_SHARE_FOR_LEARNING if infers else 1))
        learned = learn(run, model, method, seed, steps)
        run.limits = limits
        infers = infers and learned.report["stopped"] != INTERRUPTED
        if not flag(model.options_of("infer"), "runtime.inference.clearrules", False):
            model = learned.model
    result = run.infer(model, for_page) if infers else None
    if result and learned:
        result.report["learning"] = learned.report
    return learned, result
