"""Which labels train, and which judge the result."""

from dataclasses import dataclass

from .holdout import held_back
from .split import Split

HELD_BACK, VALIDATION, TRAINING = "held-back labels", "validation data", "training labels"
SHARE_HELD_BACK = 0.25


@dataclass(frozen=True, eq=False)
class Roles:
    whole: Split  # the learning split, with all its labels
    train: Split
    judge: Split  # it compares the learned weights with the written ones
    on: str | None  # what the judge goes by, or None if nothing is compared

    @property
    def chooser(self) -> Split:
        """It picks among a learner's steps. Held-back labels do not, or they would favour the learned weights."""
        return self.judge if self.on == VALIDATION else self.train


def roles_of(whole: Split, validation: Split | None, share: float, seed: int) -> Roles:
    if validation:
        return Roles(whole, whole, validation, VALIDATION)
    if part := held_back(whole.instance.database, whole.labels, whole.scorer.evaluators, share, seed):
        return Roles(whole, whole.within(part.rest), whole.within(part), HELD_BACK)
    return Roles(whole, whole, whole, TRAINING if share else None)
