"""The built-in similarity functions, by the names that rules use."""

import functools

from ..model.definitions import BuiltIn
from ..support.lazy import Lazy

_in = functools.partial(Lazy, __name__)

FUNCTIONS = {
    "Equal": BuiltIn(_in("features", "equal"), is_equality=True),
    "Levenshtein": BuiltIn(_in("edits", "levenshtein")),
    "JaroWinkler": BuiltIn(_in("edits", "jaro_winkler")),
    "Dice": BuiltIn(_in("features", "dice")),
    "Jaccard": BuiltIn(_in("features", "jaccard")),
    "Cosine": BuiltIn(_in("cosine", "cosine"), needs_corpus=True),
}


def built_in(upper_name: str) -> BuiltIn | None:
    return next((each for name, each in FUNCTIONS.items() if name.upper() == upper_name), None)
