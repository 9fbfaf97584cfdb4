"""The root of deltapsl's errors, kept here because the parser raises the first of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


class PslError(Exception):
    """A failure that the user can act on: what went wrong, where, and what to do."""

    def __init__(self, cause: str, location: Location | None = None, fix: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.location = location
        self.fix = fix
        self.others: list[PslError] = []

    @property
    def file(self) -> str | None:
        return self.location.file if self.location else None

    @property
    def line(self) -> int | None:
        return self.location.line if self.location else None

    def __str__(self) -> str:
        text = f"{self.location}: {self.cause}" if self.location else self.cause
        if self.fix:
            text += f"\n  fix: {self.fix}"
        return "\n".join([text, *map(str, self.others)])


class InputError(PslError):
    """The model, its data or an option is wrong."""


MAX_REPORTED = 20


def raise_together(errors: Sequence[PslError]) -> None:
    """Raise the first error, if there is one, with the next few attached."""
    flat = [each for error in errors for each in (error, *error.others)]
    if flat:
        for error in flat:
            error.others = []
        flat[0].others = flat[1:MAX_REPORTED]
        raise flat[0]


def suggest(name: str, known: Iterable[str], otherwise: str) -> str:
    """A fix that offers the nearest known name."""
    import difflib  # only a run that fails pays for it

    spellings = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(name.lower(), spellings, n=1)
    return f"did you mean {spellings[nearest[0]]}?" if nearest else otherwise
