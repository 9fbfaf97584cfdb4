"""`link` as a user runs it. The right matches are known from how the tables were made."""

import csv
import itertools
import json
import random
import sqlite3

import duckdb
import openpyxl
import pytest

from benchmarks.paper.runs import f1_of
from benchmarks.people import write_people
from tests.conftest import BACKENDS, SHARED, needs_shared, slow

FILMS = """id,title,director,year
f1,The Lighthouse Keeper's Daughter,Ingrid Solberg,1998
f2,Night Train to Trieste,Marco Bellandi,2004
f3,Harvest of Salt,Amélie Duchêne,2011
f4,Paper Kites 2,Kenji Morimoto,2015
f5,Paper Kites 3,Kenji Morimoto,2018
f6,Under a Copper Sky,Rosa Quintero,1987
"""
LISTINGS = """id,released,by,name
x,2018,"Morimoto, Kenji",Paper Kites 3
y,2011,"DUCHENE, AMELIE",HARVEST OF SALT
z,,"Solberg, I.",Lighthouse Keepers Daughter (The)
w,2015,"Morimoto, Kenji",Paper kites 2
v,1962,"Whitfield, Ada",Gossamer
"""
SAME_FILMS = {("f1", "z"), ("f3", "y"), ("f4", "w"), ("f5", "x")}


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


@pytest.fixture
def link(cli, tmp_path, monkeypatch):
    """Runs in a folder that has the films. The run gets the `rows` and the `pairs` that were written."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "films.csv").write_text(FILMS, encoding="utf-8")
    (tmp_path / "listings.csv").write_text(LISTINGS, encoding="utf-8")

    def run(*arguments, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        (output := tmp_path / "found.csv").unlink(missing_ok=True)
        finished = cli("link", "--id", "id", "-o", output, *arguments)
        assert output.exists() == (finished.code in (0, 4)), finished.err
        header, *finished.rows = rows_of(output) if output.exists() else [None]
        assert header in (None, ["left_id", "right_id", "score", "cluster"])
        finished.pairs = {tuple(row[:2]) for row in finished.rows}
        return finished

    return run


@pytest.mark.parametrize("flags", [[], ["--one-to-one"]])
def test_tables_whose_columns_differ(link, flags):
    run = link("films.csv", "listings.csv", *flags)
    assert (run.code, run.pairs) == (0, SAME_FILMS)
    assert [row[3] for row in run.rows] == list("1234") and all(0.3 < float(row[2]) <= 1 for row in run.rows)
    assert all(each in run.err for each in ("title = name", "director = by", "year = released", "doubtful"))


@pytest.mark.parametrize("backend", BACKENDS[1:])
def test_other_backends_find_the_same(link, backend):
    assert link("films.csv", "listings.csv", "--backend", backend).pairs == SAME_FILMS


def test_a_small_table_does_not_match_what_is_left_over(link):
    shop = "id,item\n1,Norrland Trailblazer backpack\n2,Campfire Ember stove\n3,Lumio head torch\n4,Alpinia poles\n"
    feed = (
        "id,item\na,Backpack Trailblazer Norrland\nb,Ember stove Campfire\nc,Head torch Lumio\nd,Folding pole chair\n"
    )
    assert link("shop.csv", "feed.csv", "--one-to-one", shop=shop, feed=feed).pairs == set(zip("123", "abc"))


@pytest.mark.parametrize("name", ["l.tsv", "l.csv.gz", "l.parquet", "l.jsonl", "l.xlsx", "l.sqlite", "l.duckdb"])
def test_every_format(link, tmp_path, name):
    rows = rows_of(tmp_path / "listings.csv")
    if name.endswith("xlsx"):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([int(each) if each.isdigit() else each or None for each in row])
        book.save(name)
    elif name.endswith("sqlite"):
        with sqlite3.connect(name) as database:
            database.execute('create table listings (id, released integer, "by", name)')
            database.executemany("insert into listings values (?, nullif(?, ''), ?, ?)", rows[1:])
    elif name.endswith("duckdb"):
        with duckdb.connect(name) as database:
            database.execute("create table listings as from 'listings.csv'")
    else:
        duckdb.execute(f"copy (from 'listings.csv') to '{name}'" + " (delimiter '\t')" * name.endswith("tsv"))
    source = json.dumps({"path": name, "table": "listings"}) if name.endswith(("sqlite", "duckdb")) else name
    assert link("films.csv", source).rows == link("films.csv", "listings.csv").rows


def test_ids_stay_as_they_are_written(link):
    ids = ["007", "7", 'a,"b"', "it's", "1e3", "Zoë \\n"]
    names = [row.split(",")[1] for row in FILMS.splitlines()[1:]]
    table = "\n".join(
        ["ref,title", *(f'"{each.replace(chr(34), 2 * chr(34))}",{name}' for each, name in zip(ids, names))]
    )
    assert link("a.csv", "films.csv", "--id", "ref=id", "--one-to-one", a=table).pairs == {
        (each, f"f{at}") for at, each in enumerate(ids, 1)
    }


@pytest.mark.parametrize("dates", [("27/03/1984", "15/08/1997"), ("March 27 1984", "Aug 15 1997"), (30768, 35657)])
def test_a_date_in_any_form_tells_relatives_apart(link, dates):
    left = "id,name,town,born\n1,Amelie Duchene,Lyon,1984-03-27\n2,Kenji Morimoto,Osaka,1968-01-30\n"
    right = "id,name,town,born\n1,Amélie Duchêne,Lyon,{}\n2,Yuki Morimoto,Osaka,{}\n"
    run = link("a.csv", "b.csv", "--one-to-one", a=left, b=right.format(*dates))
    assert run.rows == [["1", "1", "1.0", "1"]] and "born (dates)" in run.err


def test_only_the_columns_that_are_named(link):
    swapped = "id,a,b\n1,Harvest of Salt,Rosa Quintero\n2,Night Train to Trieste,Ingrid Solberg\n"
    assert link("films.csv", "s.csv", "--on", "title=a", s=swapped).pairs == {("f3", "1"), ("f2", "2")}
    assert link("films.csv", "s.csv", "--on", "director=b").pairs == {("f6", "1"), ("f1", "2")}


@pytest.mark.parametrize(
    "tables",
    [
        {"a": "id,name\n1,Gossamer\n"},
        {"a": "id,name\n1,Gossamer\n2,\n3,Quixotic\n"},
        {"a": "id,name\n1,Gossamer\n", "b": "id,other\n1,Quixotic\n"},
        {"a": "id,n,m\n1,5,\n2,,x\n", "b": "id,n,m\n1,,y\n2,900,\n"},
    ],
)
def test_nothing_to_match(link, tables):
    run = link(*(f"{name}.csv" for name in tables), **tables)
    assert (run.code, run.rows) == (0, [])


def test_duplicates_form_clusters(link):
    more = "g1,Harvest of salt,Amelie Duchene,2011\ng2,Harvest of Salt,A. Duchêne,2011\n"
    run = link("all.csv", all=f"{FILMS}{more}g3,Night train to Trieste,Marco Bellandi,\n")
    clusters = {("f2", "g3"): "1", ("f3", "g1"): "2", ("f3", "g2"): "2", ("g1", "g2"): "2"}
    assert {tuple(row[:2]): row[3] for row in run.rows if row[0] != "f4"} == clusters


def test_equal_records_all_match(link):
    run = link("all.csv", all=FILMS + "".join(f"c{at},Gossamer,Ada Whitfield,1962\n" for at in range(40)))
    assert {pair for pair in run.pairs if pair[1][0] == "c"} == set(
        itertools.combinations([f"c{at}" for at in range(40)], 2)
    )


def test_labels_hold_and_are_left_out_of_the_score(link):
    truth = "film,listing\n" + "".join(f"{one},{other}\n" for one, other in SAME_FILMS)
    flags = ["films.csv", "listings.csv", "--one-to-one", "--truth", "truth.csv"]
    assert link(*flags, truth=truth).rows == link(*flags[:3]).rows
    assert "precision 1.0000, recall 1.0000" in link(*flags).err
    run = link(*flags, "--labels", "labels.csv", labels="f6,v,1\nf3,y,0\n")
    assert run.pairs == SAME_FILMS - {("f3", "y")} | {("f6", "v")} and "F1 1.0000" in run.err


def test_the_project_that_is_kept_gives_the_scores(link, cli, infer, tmp_path):
    run = link("films.csv", "listings.csv", "--one-to-one", "--keep", "project")
    (moved := tmp_path / "elsewhere").mkdir()
    assert "YEAR_CLOSE('f4', 'w') = 1" in cli("explain", "project/results", "Same('f4', 'w')").out
    again = infer((tmp_path / "project").rename(moved / "project") / "model.json", "--solver", "clarabel")
    assert not again.report["warnings"]
    assert [again.value("Same", *row[:2]) for row in run.rows] == pytest.approx(
        [float(row[2]) for row in run.rows], abs=0.005
    )
    assert "is not empty" in link("films.csv", "listings.csv", "--keep", moved).err


def test_a_higher_threshold_keeps_the_higher_scores(link):
    scores = {tuple(row[:2]): float(row[2]) for row in link("films.csv", "listings.csv", "--one-to-one").rows}
    threshold = min(scores.values()) + 0.001
    run = link("films.csv", "listings.csv", "--one-to-one", "--threshold", threshold)
    assert run.pairs == {pair for pair, score in scores.items() if score > threshold} != set()


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        ("bad.csv", "id,name\n1,a\n2,b\n1,c\n", "bad.csv:4: the id '1' is also at bad.csv:2"),
        ("bad.csv", "id,name\n1,a\n,b\n", "bad.csv:3: this row has no id"),
        ("bad.csv", "id,name,name\n1,a,b\n", "two columns named 'name'"),
        ("bad.csv", "key,name\n1,a\n", "'id'"),
        ("bad.csv", "id,name\n", "has no rows"),
        ("bad.csv", "", "bad.csv"),
        ("bad.csv", "id,name\n1,\n2,n/a\n", "nothing to compare"),
        ("absent.csv", "", "absent.csv"),
        ("films.csv --one-to-one", "", "needs two tables"),
        ("films.csv --on titel", "", "title"),
        ("films.csv --threshold 2", "", "from 0 to 1"),
        ("films.csv listings.csv --on title=nome", "", "no column 'nome'"),
        ("films.csv listings.csv --labels bad.csv", "f1,z\nf9,y\n", "bad.csv:2: 'f9' is no id of films.csv"),
        ("films.csv listings.csv --labels bad.csv", "f1,z,1\nf1,z,0\n", "bad.csv:2: this pair has the opposite"),
        ("films.csv listings.csv --labels bad.csv", "f1,z,1\nf3,y,7\n", "bad.csv:2"),
        ("films.csv listings.csv --labels bad.csv --one-to-one", "f1,z\nf1,y\n", "bad.csv:2: one of these records"),
        ("films.csv --labels bad.csv", "f1,f2,1\nf2,f3,1\nf1,f3,0\n", "bad.csv:3: this pair is labelled as different"),
        ("films.csv listings.csv --truth bad.csv", "z,f1\ny,f3\n", "the first table, then"),
        ("films.csv listings.csv -o films.csv", "", "films.csv"),
    ],
)
def test_bad_input(link, tmp_path, arguments, text, message):
    run = link(*arguments.split(), "--keep", "project", bad=text)
    assert run.code == 2 and message in run.err and "fix:" in run.err
    assert not (tmp_path / "project").exists() and (tmp_path / "films.csv").read_text(encoding="utf-8") == FILMS


@pytest.mark.parametrize("limit", [("--time-limit", "0"), ("--memory-limit", "1MB")])
def test_a_limit_that_leaves_no_answer(cli, link, tmp_path, limit):
    run = cli("link", "films.csv", "--id", "id", "-o", "found.csv", *limit)
    assert run.code in (2, 4) and "limit" in run.err and not (tmp_path / "found.csv").exists()


@pytest.mark.parametrize(
    "tables", [["left.csv", "right.csv", "--one-to-one"], *slow(["left.csv", "right.csv"]), ["all.csv"]]
)
def test_people_with_slips_and_households(link, tmp_path, tables):
    write_people(tmp_path, 2000, seed=5)
    run = link(*tables, "--truth", "matches.csv")
    score = f1_of(run.pairs, set(map(tuple, rows_of(tmp_path / "matches.csv")[1:])))
    assert score > 0.93 and f"F1 {score:.4f}" in run.err
    assert all(each in run.err for each in ("born (dates)", "phone (codes)", "surname (names)"))


def test_many_records_may_match_one(link, tmp_path):
    write_people(tmp_path, 600, seed=1)
    header, *people = rows_of(tmp_path / "left.csv")
    visits = [[f"{row[0]}/{at}", *row[1 : 1 + at], "", *row[2 + at :]] for row in people[:200] for at in range(3)]
    write_rows(tmp_path / "visits.csv", [header, *visits])
    assert f1_of(link("left.csv", "visits.csv").pairs, {(row[0].split("/")[0], row[0]) for row in visits}) > 0.97


def test_co_authors_tell_namesakes_apart(link, tmp_path):
    """Each name is that of two authors, who write with different teams."""
    write_people(tmp_path, 240, seed=2)
    rng, names = random.Random(0), [f"{row[1]} {row[2]}" for row in rows_of(tmp_path / "left.csv")[1:]]
    authors = [(name, number) for number in range(2) for name in rng.sample(names, len(names))]
    teams = [authors[at : at + 4] for at in range(0, len(authors), 4)]
    for file, first in (("a.csv", 1000), ("b.csv", 5000)):
        papers = enumerate(rng.sample(teams, len(teams)), first)
        rows = [[f"{name}/{number}", name, paper] for paper, team in papers for name, number in team]
        write_rows(tmp_path / file, [["id", "author", "paper"], *rows])
    true, run = {(row[0], row[0]) for row in rows}, link("a.csv", "b.csv", "--one-to-one")
    assert f1_of(run.pairs, true) > 0.95 and "paper (neighbours)" in run.err
    assert f1_of(link("a.csv", "b.csv", "--one-to-one", "--on", "author").pairs, true) < 0.7


def test_embeddings_add_meaning(link, embedding_model):
    left = "id,item\n1,sofa\n2,doctor\n3,movie\n4,lawyer\n5,violin\n"
    right = "id,item\n1,couch\n2,physician\n3,film\n4,attorney\n6,tomato\n"
    assert not link("a.csv", "b.csv", a=left, b=right).pairs
    assert link("a.csv", "b.csv", "--embedding", embedding_model).pairs == set(zip("1234", "1234"))
    assert link("films.csv", "listings.csv", "--embedding", embedding_model).pairs == SAME_FILMS


@needs_shared
@pytest.mark.parametrize(
    ("name", "tables", "without", "with_labels"),
    [
        pytest.param("dblp-acm", ["dblp", "acm"], 0.986, 0.99, marks=pytest.mark.slow),
        ("abt-buy", ["abt", "buy"], 0.956, 0.97),
        pytest.param("cora-duplicates", ["citations"], 0.85, 0.90, marks=pytest.mark.slow),
    ],
)
def test_public_data(link, tmp_path, name, tables, without, with_labels):
    folder, key = SHARED / "tasks" / name, tuple if len(tables) == 2 else frozenset
    arguments = [*(folder / f"{each}.csv" for each in tables), *["--one-to-one"] * (len(tables) - 1)]
    rows = rows_of(folder / "matches.csv")[1:]
    write_rows(tmp_path / "labels.csv", labels := random.Random(0).sample(rows, len(rows) // 5))
    true, known = set(map(key, rows)), set(map(key, labels))
    assert f1_of(set(map(key, link(*arguments).pairs)), true) >= without
    assert f1_of(set(map(key, link(*arguments, "--labels", "labels.csv").pairs)) - known, true - known) >= with_labels
