"""The files that pslpython 2.2 and 2.3 leave behind under `cleanup_temp=False`."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..support.atomic import staged_folder
from .partition import Partition
from .predicate import Predicate
from .rule import Rule


def write_rules(path: Path, rules: Sequence[Rule]) -> None:
    with staged_folder(path.parent) as staging:
        (staging / path.name).write_text("".join(f"{rule}\n" for rule in rules), encoding="utf-8")


def write_data(folder: Path, name: str, predicates: Iterable[Predicate]) -> None:
    """NAME.data is JSON, which YAML readers take too."""
    sections: dict[str, dict[str, object]] = {"predicates": {}}
    with staged_folder(folder / "data") as staging:
        for predicate in predicates:
            kind = "closed" if predicate.closed() else "open"
            sections["predicates"][f"{predicate.name()}/{len(predicate)}"] = [
                kind,
                {"types": [each.value for each in predicate.types()]},
            ]
            for partition in (each for each in Partition if len(predicate.data().get(each, ()))):
                file = f"{predicate.name()}_{partition.value}.txt"
                rows = predicate.data()[partition]
                rows.to_csv(
                    staging / file,
                    sep="\t",
                    header=False,
                    index=False,
                    quoting=csv.QUOTE_NONE,
                    escapechar="\\",
                    quotechar=None,
                )
                sections.setdefault(partition.value, {})[predicate.name()] = f"data/{file}"
    with staged_folder(folder) as staging:
        (staging / f"{name}.data").write_text(json.dumps(sections, indent=1), encoding="utf-8")
