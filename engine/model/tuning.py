"""The options of a function in a rule, as in @NGram(A.name, B.name, nearest = 5, fold = true)."""

from pathlib import Path

from deltapsl.grammar import syntax as ast

from ..support.errors import InputError, suggest
from .definitions import BuiltIn, Tuning
from .options import Options

EMBEDDING_MODEL = "Xenova/all-MiniLM-L6-v2"


def tuning_of(atom: ast.Atom, built_in: BuiltIn | None, options: Options, rule: str, is_one_column: bool) -> Tuning:
    takes, given = built_in and built_in.takes, dict(atom.options)
    known = ["nearest", "fold", *["scale"] * (takes == "scale")]
    if len(given) < len(atom.options):
        raise InputError(f"{atom.predicate} is given an option twice", fix="remove one")
    for name, value in given.items():
        if name not in known:
            raise InputError(
                f"{atom.predicate} has no option {name}", fix=suggest(name, known, f"use {', '.join(known)}")
            )
        if (
            isinstance(value, bool) != (name == "fold")
            or (name != "fold" and value <= 0)
            or (name == "nearest" and value % 1)
        ):
            fix = {"fold": "true or false", "nearest": "a whole number from 1", "scale": "a number above 0"}[name]
            raise InputError(f"the option {name} of {atom.predicate} is {str(value).lower()}", fix=f"give {fix}")
    count = int(min(given.get("nearest", 0), 2**31))
    model = _model(options) if takes == "model" else None
    return Tuning(
        bool(given.get("fold")), given.get("scale"), model, count, rule * bool(count), bool(count) and is_one_column
    )


def _model(options: Options) -> str:
    """A folder is relative to the config that names it."""
    if not (option := options.get("deltapsl.embedding.model")):
        return EMBEDDING_MODEL
    folder = Path(option.location.file if option.location else "").parent / Path(option.text).expanduser()
    return str(folder.resolve()) if folder.is_dir() else option.text
