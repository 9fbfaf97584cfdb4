"""What a run leaves for the next, as a file.

It is a NumPy .npz file, read without pickles, in which each array has a checksum. `format` is its version, and
`contents` is JSON: the fields of `Grounded`, with the name of an array in place of each array.
"""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..data.database import Unknowns
from ..data.facts import Facts
from ..data.symbols import Symbols
from ..datalog.views import Levels
from ..program.blocks import Block, Kind
from ..program.ground_program import GroundProgram
from ..similarity.computed import Computed, Crossing
from ..support.arrays import Array
from ..support.atomic import staged_file
from .grounded import Grounded, GroundedFamily

FORMAT = 2
_ARRAY = "#array"


class Unusable(Exception):
    """It says what is wrong with the file."""


def write_state(grounded: Grounded, path: Path) -> None:
    arrays: dict[str, Any] = {}

    def named(array: Array) -> dict[str, str]:
        arrays[name := f"a{len(arrays)}"] = array
        return {_ARRAY: name}

    contents = json.dumps(_plain(grounded), default=named).encode()
    with staged_file(path) as file:
        np.savez(file, format=FORMAT, contents=np.frombuffer(contents, np.uint8), **arrays)


class StateFile:
    """It reads the symbols at once, and the rest in `read`, so that the data can be loaded meanwhile."""

    def __init__(self, file: BinaryIO) -> None:
        with _checked():
            self._arrays = np.load(file, allow_pickle=False)
            self.format = int(self._arrays["format"])
            if self.format > FORMAT:
                raise Unusable(f"has format {self.format}, from a later deltapsl")
            self._plain = json.loads(self._arrays["contents"].tobytes())
            self.symbols = Symbols.of(*self._loaded(self._plain.pop("symbols")))
            self._constants = len(self.symbols)
            self.is_worn = bool(self._plain["is_worn"])

    def read(self) -> Grounded:
        with _checked():
            grounded = _grounded(self._loaded(self._plain), self.symbols)
            _check(grounded, self._constants)
        return grounded

    def _loaded(self, plain: Any) -> Any:
        if isinstance(plain, dict):
            return (
                self._arrays[plain[_ARRAY]]
                if _ARRAY in plain
                else {name: self._loaded(each) for name, each in plain.items()}
            )
        return list(map(self._loaded, plain)) if isinstance(plain, list) else plain


@contextlib.contextmanager
def _checked() -> Iterator[None]:
    try:
        yield
    except Unusable:
        raise
    except MemoryError:
        raise Unusable("does not fit in memory") from None
    except Exception:  # the readers of zip, NumPy and JSON files have many kinds
        raise Unusable("is damaged") from None


def _plain(grounded: Grounded) -> dict[str, Any]:
    def facts(each: Facts) -> list[Array]:
        return [each.keys, _short(each.values)]

    def block(each: Block) -> list[object]:
        return [each.kind, each.atoms, each.slopes, each.offsets, each.rules, each.tags, _short(each.duals)]

    return {
        "symbols": grounded.symbols.contents,
        "observed": {name: facts(each) for name, each in grounded.observed.items()},
        "unknown": {
            name: [facts(each.targets), each.keys[:, len(each.targets) :], each.ids]
            for name, each in grounded.unknown.items()
        },
        "domains": grounded.domains,
        "similarities": {
            name: [each.corpus, each.pairs, each.values, [[*vars(own).values()] for own in each.crossings]]
            for name, each in grounded.similarities.items()
            if not each.is_own  # the user's function may be another by then
        },
        "families": {
            name: [each.owner, [*each.rules.items()], each.is_lazy, each.warnings]
            for name, each in grounded.families.items()
        },
        "weights": grounded.weights,
        "rules": len(grounded.program.counts),
        "blocks": [[owner, *block(each)] for owner, each in grounded.program.owned_blocks()],
        "x": grounded.x,
        "levels": [grounded.levels.low, grounded.levels.high],
        "edited_facts": grounded.edited_facts,
        "is_worn": grounded.is_worn,
    }


def _short(values: Array) -> Array:
    return values[:1] if (values == values[:1]).all() else values


def _long(values: Array, count: int) -> Array:
    return values if len(values) == count else np.full(count, values.item())


def _grounded(plain: dict[str, Any], symbols: Symbols) -> Grounded:
    def facts(keys: Array, values: Array) -> Facts:
        return Facts(keys, keys, _long(values, keys.shape[1]))

    def unknowns(targets: list[Array], created: Array, ids: Array) -> Unknowns:
        atoms = Unknowns(facts(*targets), ids)
        if created.size:
            atoms.index.add(created)
        return atoms

    program = GroundProgram(plain["rules"])
    for owner, kind, atoms, slopes, offsets, rules, tags, duals in plain["blocks"]:
        program.adopt(Block(Kind(kind), atoms, slopes, offsets, rules, tags, _long(duals, atoms.shape[1])), owner)
    return Grounded(
        symbols,
        {name: facts(*each) for name, each in plain["observed"].items()},
        {name: unknowns(*each) for name, each in plain["unknown"].items()},
        plain["domains"],
        {
            name: Computed(False, corpus, pairs, values, [Crossing(*each) for each in crossings])
            for name, (corpus, pairs, values, crossings) in plain["similarities"].items()
        },
        {
            name: GroundedFamily(owner, {tuple(constants): rule for constants, rule in rules}, is_lazy, warnings)
            for name, (owner, rules, is_lazy, warnings) in plain["families"].items()
        },
        plain["weights"],
        program,
        plain["x"],
        Levels(*plain["levels"]),
        plain["edited_facts"],
    )


def _check(grounded: Grounded, constants: int) -> None:
    """Kernels do not check their indexes, so arrays that do not belong together must be found here."""

    def are_ids(ids: Array, count: int) -> bool:
        return ids.dtype == np.int32 and (not ids.size or ids.view(np.uint32).max() < count)

    atoms = len(grounded.x)
    checks: list[object] = [are_ids(each.keys, constants) for each in grounded.observed.values()]
    checks += [are_ids(each.keys, constants) for each in grounded.unknown.values()]
    checks += [are_ids(each.ids, atoms) and len(each.ids) == each.keys.shape[1] for each in grounded.unknown.values()]
    checks += [
        len(grounded.levels.low) == len(grounded.levels.high) <= atoms,
        ((grounded.x >= 0) & (grounded.x <= 1)).all(),
    ]
    for block in grounded.program.blocks:
        tags = np.asarray(block.tags)
        checks += [are_ids(block.atoms, atoms), are_ids(tags, constants), tags.shape[1] == len(block)]
        checks += [each.shape[-1] in (1, len(block)) for each in (block.slopes, block.offsets, block.rules)]
        checks.append(len(block.slopes) == block.width)
    if not all(checks):
        raise ValueError
