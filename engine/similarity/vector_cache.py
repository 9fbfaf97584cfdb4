"""The vectors of texts, kept between runs in one SQLite file for each model."""

import contextlib
import hashlib
import os
import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..support.arrays import Array, chunks
from ..support.errors import log

_TEXTS_AT_ONCE = 1 << 14  # so many are saved together, and an interrupt loses no more


def cached_vectors(model: str, texts: Sequence[str], encode: Callable[[Sequence[str]], Array]) -> Array:
    """A row for each text. The file has only digests of the texts."""
    if not texts:
        return np.empty((0, 0))
    keys = {text: hashlib.sha256(text.encode(errors="replace")).digest()[:16] for text in texts}
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "deltapsl")
    known, path = dict[bytes, bytes](), Path(os.environ.get("DELTAPSL_CACHE") or usual, f"vectors-{model}.sqlite")

    def run(statement: str, rows: Sequence[tuple[bytes, ...]]) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(sqlite3.connect(path, timeout=60)) as database, database:
                database.execute("CREATE TABLE IF NOT EXISTS vectors (text BLOB PRIMARY KEY, vector BLOB)")
                known.update(found for row in rows for found in database.execute(statement, row))
        except (OSError, sqlite3.Error) as error:
            log.warning(f"{path} cannot keep the embeddings: {error}; delete it, or set DELTAPSL_CACHE to a folder")

    run("SELECT text, vector FROM vectors WHERE text = ?", [(key,) for key in keys.values()])
    missing = [text for text, key in keys.items() if key not in known]
    for part in chunks(len(missing), _TEXTS_AT_ONCE):
        rows = [
            (keys[text], vector.astype("<f4").tobytes()) for text, vector in zip(missing[part], encode(missing[part]))
        ]
        known.update(rows)
        run("INSERT OR REPLACE INTO vectors VALUES (?, ?)", rows)
    return np.frombuffer(b"".join(known[keys[text]] for text in texts), "<f4").reshape(len(texts), -1)
