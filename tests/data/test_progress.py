import duckdb
import pytest

from deltapsl import Model
from deltapsl.support.progress import progress

ROWS = 1_000_000


@pytest.mark.parametrize(
    ("suffix", "options"),
    [("tsv", "FORMAT csv, DELIMITER '\t', HEADER false"), ("csv", "HEADER false"), ("parquet", "FORMAT parquet")],
)
def test_progress_moves_while_a_file_is_read(tmp_path, monkeypatch, suffix, options):
    path, shown = tmp_path / f"seen.{suffix}", []
    duckdb.execute(
        f"COPY (SELECT 'item' || range AS item, 0.5::DOUBLE AS value FROM range({ROWS})) TO '{path}' ({options})"
    )
    monkeypatch.setattr(progress, "watcher", lambda: shown.append(progress.state.get("facts", "")))
    model = Model("1: Seen(A) -> Liked(A) ^2").add_predicate("Seen", 1, observations=path)
    model.add_predicate("Liked", 1, targets=["item0"]).open().close()
    counts = [int(text.split()[0].replace(",", "")) for text in shown if text.endswith("SEEN")]
    assert counts == sorted(counts) and 0 < counts[0] < counts[-1] == ROWS
