"""What a caller asks of learning, and what it gets back. This imports no learner, so inference need not load them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..model.schema import ModelSpec

INTERRUPTED, TIME_LIMIT = "interrupted", "time limit"


@dataclass(frozen=True)
class LearningRequest:
    """What is None here comes from the model's options, or else is the default."""

    method: str | None = None
    steps: int | None = None
    seed: int | None = None
    holdout: float | None = None  # the share of the labelled entities that each fold holds back
    fixed: Sequence[int | str] = ()  # the rules that keep their weights, by text or by place


@dataclass(frozen=True)
class LearnedWeights:
    spec: ModelSpec  # with the new weights
    report: dict[str, Any]
    calibration: dict[str, Any] | None = None  # as its file has it

    @property
    def text(self) -> str:
        """The rules for inference: the learned ones, then any of the infer phase alone."""
        texts = [self.spec.rules[phase].text for phase in ("all", "infer") if phase in self.spec.rules]
        return "".join(text if text.endswith("\n") else text + "\n" for text in texts if text)
