"""The built-in similarity functions, by the names that rules use."""

import functools

from ..model.definitions import BuiltIn, Function
from ..support.lazy import Lazy

_in = functools.partial(Lazy, __name__)

FUNCTIONS = {
    "Equal": BuiltIn(_in("features", "equal"), is_equality=True),
    "Levenshtein": BuiltIn(_in("edits", "levenshtein")),
    "JaroWinkler": BuiltIn(_in("edits", "jaro_winkler")),
    "Dice": BuiltIn(_in("features", "dice")),
    "Jaccard": BuiltIn(_in("features", "jaccard")),
    "Cosine": BuiltIn(_in("cosine", "cosine"), needs_corpus=True),
    "NGram": BuiltIn(_in("ngrams", "ngram"), needs_corpus=True),
    "Number": BuiltIn(_in("closeness", "number"), is_by_column=True, takes="scale"),
    "Date": BuiltIn(_in("closeness", "date"), is_by_column=True, takes="scale"),
    "Embedding": BuiltIn(_in("embedding", "embedding"), takes="model"),
}


def built_in(function: Function) -> BuiltIn | None:
    """None for the user's own, which hides a built-in one of its name."""
    return None if function.batch else next(each for name, each in FUNCTIONS.items() if name.upper() == function.name)
