"""The values that inference found, and the ways to write them."""

import contextlib
import copy
import json
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..data.cells import Heading
from ..data.database import Database, Unknowns
from ..data.guesses import Guesses
from ..data.inverted import mask_of
from ..data.overwriting import input_at, inputs_of, refuse_overwriting
from ..evaluation.calibration import Curves
from ..evaluation.decisions import Classes, classes_of
from ..evaluation.evaluators import categories_of, evaluators_of
from ..evaluation.metrics import winners
from ..evaluation.scoring import Scorer
from ..model.schema import ModelSpec
from ..program.wording import atom_texts
from ..support.arrays import Array, chunks, padded
from ..support.atomic import staged_folder
from ..support.errors import InputError, log, suggest
from ..support.limits import peak_memory
from ..support.results_folder import REPORT, SUFFIXES, fingerprint, moving_order, unchanged_outputs
from .result_files import DECISION_COLUMNS, column_names, csv_lines, with_decisions, write_values
from .table import Table

_ATOMS_AT_ONCE = 1 << 16
_SMALLEST_WRITTEN = 1e-15
_PRINTED_PLACES = 6  # files have 15

_ROUNDING = 1e-9


class Result:
    """`result["Knows"]` is that predicate's table, and `report` is what report.json holds."""

    def __init__(
        self,
        database: Database,
        x: Array,
        report: dict[str, Any],
        costliest: Sequence[Sequence[object]],
        kept: Mapping[str, Array] | None = None,
    ) -> None:
        self._database, self._x = database.snapshot(), padded(x, database.size)
        self.costliest = costliest  # ground rules for the report page, if one was asked for
        self.report = report
        self.spec = ModelSpec(database.predicates, {})  # whoever has the model puts it here
        self.page: Path | None = None
        self.curves: Curves = {}  # for the predicates that have probabilities and decisions
        self._kept = kept or {}  # which atoms are shown, where `best` has chosen

    def __iter__(self) -> Iterator[str]:
        return iter(self._database.unknown)

    def __getitem__(self, predicate: str) -> Table:
        self._atoms_of(name := predicate.upper())
        keys, figures = self._atoms(name, decisions=self._decisions(name))
        texts = {f"arg{place}": column for place, column in enumerate(self._database.symbols.texts(keys), 1)}
        return Table(name, texts | dict(zip(("value", *DECISION_COLUMNS), _typed(figures))))

    def best(self, *predicates: str) -> "Result":
        """This result with only each entity's best category. An entity with a better one observed is left out."""
        for name in predicates:
            self._atoms_of(name)
        chosen = categories_of(self.spec, predicates)
        kept = {**self._kept, **{name: self._best(name, own) for name, own in chosen.items()}}
        other = Result(self._database, self._x, copy.deepcopy(self.report) | {"best": list(kept)}, self.costliest, kept)
        other.spec, other.page, other.curves = self.spec, self.page, self.curves
        return other

    def classes(self) -> dict[str, Classes]:
        """For the predicates whose truth an evaluator reads as two classes."""
        scorer = Scorer(evaluators_of(self.spec, "infer"), self._database, Guesses())
        return classes_of(scorer, self._x, self.curves)

    def write(
        self,
        folder: str | Path,
        other_files: Mapping[str, str] | None = None,
        *,
        format: str = "tsv",
        keeps_earlier: bool = False,
    ) -> None:
        """A file for each unknown predicate, report.json, and any other texts by name: all of them, or none.

        Then the results that an earlier run left there are removed, unless they have been changed or are inputs.
        """
        started, folder, inputs = time.perf_counter(), Path(folder), inputs_of(self.spec)
        names = [*value_files(self, format), *decision_files(self.curves, format), *(other_files or {})]
        refuse_overwriting([folder / name for name in (*names, REPORT)], inputs)
        page = [self.page] if self.page and self.page.is_file() and self.page.parent == folder.resolve() else []
        earlier = unchanged_outputs(folder, but=[*names, *(each.name for each in page)])
        with staged_folder(folder, moving_order(folder, names)) as staging:
            for name, text in (other_files or {}).items():
                (staging / name).write_text(text, encoding="utf-8")
            tables = [*((name, False) for name in self), *((name, True) for name in self.curves)]
            for (name, decides), file in zip(tables, names):
                parts, heading = self._parts(name, decides), self._heading(name, decides)
                arity = self._database.predicates[name].arity
                write_values(staging / file, format, parts, self._database.symbols, heading, arity)
            self.report["outputs"] = {each.name: fingerprint(each) for each in (*sorted(staging.iterdir()), *page)}
            seconds = self.report["seconds"]
            seconds["write"] = round(time.perf_counter() - started, 4)
            seconds["total"] = round(seconds.pop("total") + seconds["write"], 4)
            self.report["peak_memory_mb"] = round(peak_memory() / 2**20, 1)
            (staging / REPORT).write_text(_json_text(self.report), encoding="utf-8")
        _clear([each for each in earlier if not input_at(each, inputs)], keeps_earlier)

    def values_of(self, name: str) -> Array:
        return self._atoms(name)[1][0]

    def observations(self) -> Iterator[tuple[str, list[str], float]]:
        """The predicate, the arguments and the value of each observed atom."""
        for name, facts in self._database.observed.items():
            for arguments, value in zip(self._database.symbols.texts(facts.keys).T.tolist(), facts.values.tolist()):
                yield name, arguments, value

    def lines(self, decides: bool = False) -> Iterator[str]:
        """The atoms in the form that LINQS PSL prints, rounded for people. Each string has many lines."""
        for name in self._database.unknown:
            for keys, figures in (part for part in self._parts(name, decides) if part[1].size):
                texts = atom_texts(name, keys, self._database.symbols)
                for label, row in zip((" = ", *(f", {each} " for each in DECISION_COLUMNS)), _typed(figures)):
                    texts = texts + label + row.round(_PRINTED_PLACES).astype(str).astype(object)
                yield "".join(texts + "\n")

    def csv_lines(self, name: str, decides: bool = False) -> Iterator[bytes]:
        return csv_lines(self._parts(name, decides), self._database.symbols, self._heading(name, decides).names)

    def _best(self, name: str, columns: list[int]) -> Array:
        """Which atoms are their entity's best category."""
        # The error of a run that was cut short may be so great that every category would tie.
        tie = _ROUNDING + ((self.report.get("value_error") or 0.0) if self.report.get("status") == "optimal" else 0.0)
        atoms, observed = self._atoms_of(name), self._database.observed[name]
        values = self._x[atoms.ids].round(15)
        shown = np.flatnonzero(self._shown(name, values))
        keys = np.hstack([atoms.keys[:, shown], observed.keys])
        places = winners(keys, np.concatenate([values[shown], observed.values]), columns, self._database.symbols, tie)
        return mask_of(shown[places[places < len(shown)]], len(values))

    def _decisions(self, name: str) -> Array | None:
        if not (curve := self.curves.get(name)):
            return None
        if curve.threshold is None:
            return self._best(name, curve.categories)
        return self._x[self._database.unknown[name].ids] >= curve.threshold

    def _atoms_of(self, predicate: str) -> Unknowns:
        if predicate.upper() not in self._database.unknown:
            fix = suggest(predicate, self, f"use one of {', '.join(self)}")
            raise InputError(f"{predicate} has no unknown atoms", fix=fix)
        return self._database.unknown[predicate.upper()]

    def _heading(self, name: str, decides: bool) -> Heading:
        headings, predicate = self._database.headings.get(name, []), self._database.predicates[name]
        stored = headings[0].integers if headings else ()
        integers = tuple(at for at, kind in enumerate(predicate.types) if kind.is_integer or at in stored)
        heading = Heading(tuple(column_names(headings, predicate.arity)), integers)
        return with_decisions(heading) if decides and name in self.curves else heading

    def _shown(self, name: str, values: Array, part: slice = slice(None)) -> Array:
        """Every target, and the open-world atoms above 0."""
        if name in self._kept:
            return self._kept[name][part]
        shown = values >= _SMALLEST_WRITTEN
        shown[: len(self._database.unknown[name].targets.values[part])] = True
        return shown

    def _atoms(self, name: str, part: slice = slice(None), decisions: Array | None = None) -> tuple[Array, Array]:
        """The keys, and a row for each figure."""
        atoms = self._database.unknown[name]
        values, keys = self._x[atoms.ids[part]] + 0.0, atoms.spellings_in(part)
        figures = values[None] if decisions is None else np.array([values, self.curves[name](values), decisions[part]])
        shown = self._shown(name, values, part)
        return (keys, figures) if shown.all() else (keys.compress(shown, axis=1), figures.compress(shown, axis=1))

    def _parts(self, name: str, decides: bool) -> Iterator[tuple[Array, Array]]:
        decisions, count = self._decisions(name) if decides else None, len(self._database.unknown[name].ids)
        return (self._atoms(name, part, decisions) for part in chunks(count, _ATOMS_AT_ONCE))


def _typed(figures: Array) -> list[Array]:
    """A decision is a whole number."""
    return [*figures[:2], *figures[2:].astype(np.int8)]


def decision_files(predicates: Iterable[str], kind: str) -> list[str]:
    return [f"{name}.decisions.{kind}" for name in predicates]


def value_files(predicates: Iterable[str], kind: str) -> list[str]:
    if kind not in SUFFIXES:
        raise InputError(f"unknown format {kind!r}", fix="use tsv, csv or parquet")
    return [name + SUFFIXES[kind] for name in predicates]


def _clear(earlier: list[Path], keeps_all: bool) -> None:
    """Learned rules and their calibration stay, since they may have taken long to learn."""
    for path in earlier:
        if not keeps_all and not path.name.endswith((".psl", ".calibration.json")):
            with contextlib.suppress(OSError):
                path.unlink()
        if path.exists():
            log.warning(f"{path} is from an earlier run")
        else:
            log.info(f"removed {path}, which an earlier run wrote")


def _json_text(report: Mapping[str, Any]) -> str:
    """A line for each field, and for each item of a list. `json` is several times as slow when it indents."""

    def text(value: Any) -> str:
        is_long = isinstance(value, list) and value
        return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]" if is_long else json.dumps(value)

    return "{\n" + ",\n".join(f" {json.dumps(name)}: {text(value)}" for name, value in report.items()) + "\n}\n"
