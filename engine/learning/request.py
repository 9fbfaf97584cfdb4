"""What a caller asks of learning, and what it gets back. This imports no learner, so inference need not load them."""

from dataclasses import dataclass
from typing import Any

from ..model.schema import ModelSpec
from ..support.errors import Location

INTERRUPTED, TIME_LIMIT = "interrupted", "time limit"


@dataclass(frozen=True)
class LearningRequest:
    """What is None here comes from the model's options, or else is the default."""

    method: str | None = None
    steps: int | None = None
    seed: int | None = None
    holdout: float | None = None  # the share of the labelled entities that is held back


@dataclass(frozen=True)
class LearnedWeights:
    spec: ModelSpec  # with the new weights
    report: dict[str, Any]
    # For each rule that has a new weight and was grounded in full: its place, and its ground rules for each unknown.
    densities: tuple[tuple[int, Location, float], ...] = ()

    @property
    def text(self) -> str:
        """The rules for inference: the learned ones, then any of the infer phase alone."""
        texts = [self.spec.rules[phase].text for phase in ("all", "infer") if phase in self.spec.rules]
        return "".join(text if text.endswith("\n") else text + "\n" for text in texts if text)
