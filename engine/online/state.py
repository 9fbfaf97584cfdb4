"""What a run leaves for the next, as a file.

It is a NumPy .npz file, read without pickles, in which each array has a checksum. `format` is its version, and
`contents` is JSON: the fields of `State`, with the name of an array in place of each array.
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
from ..similarity.computed import Computed, Crossing
from ..support.arrays import Array
from ..support.atomic import staged_file
from .duals import Duals
from .grounded import State
from .migration import without_ground_rules

FORMAT = 3
_ARRAY = "#array"


class Unusable(Exception):
    """It says what is wrong with the file."""


def write_state(state: State, path: Path) -> None:
    arrays: dict[str, Any] = {}

    def named(array: Array) -> dict[str, str]:
        arrays[name := f"a{len(arrays)}"] = array
        return {_ARRAY: name}

    contents = json.dumps(_plain(state), default=named).encode()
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

    def read(self) -> State:
        with _checked():
            plain = self._loaded(self._plain)
            state = _state(plain if self.format > 2 else without_ground_rules(plain), self.symbols)
            _check(state, self._constants)
            _ = state.duals.index
        return state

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


def _plain(state: State) -> dict[str, Any]:
    def facts(each: Facts) -> list[Array]:
        return [each.keys, _short(each.values)]

    return {
        "symbols": state.symbols.contents,
        "observed": {name: facts(each) for name, each in state.observed.items()},
        "unknown": {
            name: [facts(each.targets), each.keys[:, len(each.targets) :], each.ids]
            for name, each in state.unknown.items()
        },
        "similarities": {
            name: [each.corpus, each.pairs, each.values, [[*vars(own).values()] for own in each.crossings]]
            for name, each in state.similarities.items()
            if not each.is_own  # the user's function may be another by then
        },
        "weights": state.weights,
        "duals": [state.duals.keys, state.duals.values],
        "counts": state.counts,
        "x": state.x,
        "levels": [state.levels.low, state.levels.high],
        "edited_facts": state.edited_facts,
        "is_worn": state.is_worn,
    }


def _short(values: Array) -> Array:
    return values[:1] if (values == values[:1]).all() else values


def _long(values: Array, count: int) -> Array:
    return values if len(values) == count else np.full(count, values.item())


def _state(plain: dict[str, Any], symbols: Symbols) -> State:
    def facts(keys: Array, values: Array) -> Facts:
        return Facts(keys, keys, _long(values, keys.shape[1]))

    def unknowns(targets: list[Array], created: Array, ids: Array) -> Unknowns:
        atoms = Unknowns(facts(*targets), ids)
        if created.size:
            atoms.index.add(created)
        return atoms

    return State(
        symbols,
        {name: facts(*each) for name, each in plain["observed"].items()},
        {name: unknowns(*each) for name, each in plain["unknown"].items()},
        {
            name: Computed(False, corpus, pairs, values, [Crossing(*each) for each in crossings])
            for name, (corpus, pairs, values, crossings) in plain["similarities"].items()
        },
        plain["weights"],
        plain["x"],
        Levels(*plain["levels"]),
        plain["edited_facts"],
        Duals(*plain["duals"]),
        plain["counts"],
    )


def _check(state: State, constants: int) -> None:
    """Kernels do not check their indexes, so arrays that do not belong together must be found here."""

    def are_ids(ids: Array, count: int) -> bool:
        return ids.dtype == np.int32 and (not ids.size or ids.view(np.uint32).max() < count)

    atoms = len(state.x)
    checks: list[object] = [are_ids(each.keys, constants) for each in state.observed.values()]
    checks += [are_ids(each.keys, constants) for each in state.unknown.values()]
    checks += [are_ids(each.ids, atoms) and len(each.ids) == each.keys.shape[1] for each in state.unknown.values()]
    checks += [
        len(state.levels.low) == len(state.levels.high) <= atoms,
        ((state.x >= 0) & (state.x <= 1)).all(),
    ]
    keys, duals = state.duals.keys, state.duals.values
    checks += [keys.dtype == np.int64, keys.shape == duals.shape, np.isfinite(duals).all()]
    if not all(checks):
        raise ValueError
