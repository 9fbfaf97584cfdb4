"""The models that a benchmark runs."""

import json
from dataclasses import dataclass
from pathlib import Path

SHARED = Path(__file__).resolve().parents[2] / "shared"
LARGE = (
    "social-network-analysis",
    "jester",
    "lastfm",
    "drug-drug-interaction",
    "entity-resolution",
    "econ-indicators",
)


@dataclass(frozen=True)
class Case:
    name: str
    model: Path
    data: Path | None = None
    optimum: float | None = None

    @property
    def arguments(self) -> list[str]:
        return [str(self.model), *(["--data", str(self.data)] if self.data else [])]


def shared_cases() -> dict[str, Case]:
    """The public cases, or none where their folder is absent."""
    folder = SHARED / "cases"
    if not folder.is_dir():
        return {}
    return {
        name: Case(name, folder / each["model"], folder / each["data"] if "data" in each else None, each["optimum"])
        for name, each in json.loads((folder / "expected.json").read_text()).items()
    }


def named_case(text: str) -> Case:
    """A public case by its name, or MODEL, or MODEL,DATA."""
    if text in (cases := shared_cases()):
        return cases[text]
    paths = [Path(each).resolve() for each in text.split(",")]
    if not all(path.is_file() for path in paths):
        raise SystemExit(f"{text} is neither a model file nor one of: {', '.join(cases) or 'no public cases found'}")
    return Case(paths[0].stem, paths[0], paths[1] if len(paths) > 1 else None)
