"""Ready models. Each folder has commented rules, a small example, and a page on feeding it real data."""

from pathlib import Path


def templates() -> dict[str, Path]:
    return {config.parent.name: config.parent for config in sorted(Path(__file__).parent.glob("*/model.json"))}
