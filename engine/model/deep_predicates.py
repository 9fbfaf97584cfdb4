"""The options of a `DeepPredicate`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ..support.errors import InputError, Location
from .document import Value

APPLICATIONS = ("learning", "inference")
_REQUIRED = {
    "model-path": "network.py::Network",
    "entity-data-map-path": "features.txt",
    "entity-argument-indexes": "0",
    "class-size": "2",
}


@dataclass(frozen=True)
class NetworkSpec:
    """For one application."""

    options: Mapping[str, str]  # as the user's class gets them
    folder: Path
    location: Location  # of the model path
    entities: Path
    entities_at: Location
    classes: int

    @property
    def model_path(self) -> str:
        return self.options["model-path"]

    @property
    def files(self) -> list[Path]:
        source, is_file, _ = self.model_path.partition("::")
        return [self.entities, *[self.folder / source] * bool(is_file)]


def read_networks(name: str, arity: int, given: Value, folder: Path) -> dict[str, NetworkSpec]:
    """By application. An option such as `learning::rate` is that application's `rate`."""
    fields = {key: each for key, each in given.fields(f"the options of {name}").items() if each.content is not None}
    found = {}
    for application in APPLICATIONS:
        prefix = f"{application}::"
        own = fields | {key.removeprefix(prefix): each for key, each in fields.items() if key.startswith(prefix)}
        for key in (each for each in _REQUIRED if each not in own):
            cause = f"the DeepPredicate {name} lacks the option {key}"
            raise InputError(cause, given.location, f'add it to its "options", as in "{key}": "{_REQUIRED[key]}"')
        options = {"relative-dir": str(folder.resolve())} | {key: each.text(key) for key, each in own.items()}
        if (classes := own["class-size"].integer("class-size")) < 1:
            raise InputError(f"class-size is {classes}", own["class-size"].location, "give at least 1")
        _check_indexes(name, arity, own["entity-argument-indexes"])
        base, entities = (
            folder / options["relative-dir"] if "relative-dir" in own else folder,
            own["entity-data-map-path"],
        )
        path = base / options["entity-data-map-path"]
        found[application] = NetworkSpec(options, base, own["model-path"].location, path, entities.location, classes)
    return found


def _check_indexes(name: str, arity: int, given: Value) -> None:
    """LINQS PSL counts them, and takes that many arguments from the front."""
    indexes = given.text("entity-argument-indexes").split(",")
    if len(indexes) != arity - 1 or not all(each.strip().isdecimal() for each in indexes):
        cause = f"entity-argument-indexes is {given.content!r}, but {name} has {arity - 1} argument(s) before its class"
        fix = f'write "{",".join(map(str, range(arity - 1)))}"' if arity > 1 else "give it an entity and a class"
        raise InputError(cause, given.location, fix)
