"""Other ways to score pairs of records. Run as a process: PEER OUTPUT LEFT [RIGHT]."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_LEAST, _MOST = 0.05, 100_000  # the score of a pair that is written, and their number
# For each data set: the columns that name a record, which are also blocked on, and the others.
_COLUMNS = {
    "dblp-acm": (["title", "authors"], ["year", "venue"]),
    "abt-buy": (["name"], ["description", "price"]),
    "cora-duplicates": (["title", "author"], ["year", "venue", "pages", "volume"]),
}
_EXACT = ("year", "price", "volume")
_ENDS = {"first": 0, "last": -1}  # the words that are blocked on


def _tf_idf(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Character 3- and 4-grams of all columns."""
    from sklearn.feature_extraction.text import TfidfVectorizer

    texts = [table.drop(columns="id").fillna("").agg(" ".join, axis=1) for table in tables]
    vectorizer = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 4), sublinear_tf=True).fit(pd.concat(texts))
    cosines = (vectorizer.transform(texts[0]) @ vectorizer.transform(texts[-1]).T).toarray()
    one, other = np.nonzero((cosines if len(tables) == 2 else np.triu(cosines, 1)) > _LEAST)
    ids = [table["id"].to_numpy() for table in tables]
    return pd.DataFrame({"left": ids[0][one], "right": ids[-1][other], "score": cosines[one, other]})


def _splink(tables: Sequence[pd.DataFrame], main: Sequence[str], others: Sequence[str]) -> pd.DataFrame:
    """Trained by expectation maximisation. Texts are compared by the share of their words that they have in common."""
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on
    from splink import comparison_library as library

    def prepared(table: pd.DataFrame) -> pd.DataFrame:
        cells = {name: table[name].str.lower() for name in (*main, *others)}
        cells |= {name: cells[name].str.replace(r"[^\w ]", "", regex=True) for name in cells if name not in _EXACT}
        words = {f"{name}_words": cells[name].str.split() for name in cells if name not in _EXACT}
        ends = {f"{name}_{end}": words[f"{name}_words"].str[at] for name in main for end, at in _ENDS.items()}
        return pd.DataFrame({"unique_id": table["id"], **cells, **words, **ends})

    def comparison(name: str) -> Any:
        if name in _EXACT:
            return library.ExactMatch(name)
        one, other = f"{name}_words_l", f"{name}_words_r"
        shared = f"2 * len(list_filter({one}, lambda word: word in {other})) / (len({one}) + len({other}))"
        levels = [*(f"{shared} >= {least}" for least in (1, 0.7, 0.5, 0.35, 0.2)), "ELSE"]
        blank = {"sql_condition": f"{name}_l IS NULL OR {name}_r IS NULL", "is_null_level": True}
        return library.CustomComparison([blank, *({"sql_condition": each} for each in levels)], name)

    blocks: list[Any] = [block_on(f"{name}_{end}") for name in main for end in _ENDS]
    settings = SettingsCreator(
        link_type="link_only" if len(tables) == 2 else "dedupe_only",
        comparisons=list(map(comparison, (*main, *others))),
        max_iterations=10,
        blocking_rules_to_generate_predictions=blocks,
        probability_two_random_records_match=1 / max(map(len, tables)),
    )
    database = DuckDBAPI()
    frames = [database.register(prepared(table), dataset_display_name=name) for table, name in zip(tables, "ab")]
    linker = Linker(frames, settings)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e5, seed=0)
    for block in blocks[::2]:
        linker.training.estimate_parameters_using_expectation_maximisation(
            block, estimate_without_term_frequencies=True
        )
    return linker.inference.predict().as_pandas_dataframe()[["unique_id_l", "unique_id_r", "match_weight"]]


def main() -> None:
    peer, output, *files = sys.argv[1:]
    tables, (named, others) = [pd.read_csv(each, dtype=str) for each in files], _COLUMNS[Path(files[0]).parent.name]
    scored = _tf_idf(tables) if peer == "tf-idf" else _splink(tables, named, others * ("all" in peer))
    scored.nlargest(_MOST, scored.columns[-1]).to_csv(output, index=False)


if __name__ == "__main__":
    main()
