"""What the library's commands take from the engine to prepare a project. None of it is public."""

from ..data.formulas import guarded
from ..data.index import KeyIndex, index_of
from ..data.numbers import decimal_mark, number_in
from ..data.symbols import Symbols
from ..data.whole_tables import Column, Records, named_column, read_pairs, read_records
from ..model.schema import FileSource
from ..model.tuning import EMBEDDING_MODEL
from ..similarity.bags import Bags
from ..similarity.dates import day_in, is_day_first
from ..similarity.embedding import embedding
from ..similarity.measures import Measure
from ..similarity.ngrams import grams_of

__all__ = [
    "EMBEDDING_MODEL",
    "Bags",
    "Column",
    "FileSource",
    "KeyIndex",
    "Measure",
    "Records",
    "Symbols",
    "day_in",
    "decimal_mark",
    "embedding",
    "grams_of",
    "guarded",
    "index_of",
    "is_day_first",
    "named_column",
    "number_in",
    "read_pairs",
    "read_records",
]
