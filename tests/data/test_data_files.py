"""Files as people really save them give the result of a clean one."""

import gzip
import io
import json
import random
import sqlite3
from dataclasses import replace

import duckdb
import pandas
import pytest

from benchmarks.stages import loaded
from deltapsl import InputError, Model
from deltapsl.grammar.reader import read_rules
from deltapsl.model import files
from deltapsl.model.schema import RuleSet
from tests.random_models import random_model

ROWS = [("007", "NA", 0.5), ("1e5", 'O\'Neil "x"', 0.25), ("é", "a,b;c", 1.0)]
CLEAN = "".join(f"{a}\t{b}\t{value}\n" for a, b, value in ROWS)
FRAME = pandas.DataFrame(ROWS, columns=["who", "whom", "how much"])


def copied(source, folder, arity=2):
    """What a model that copies the rows gives, and its warnings."""
    variables = ", ".join("AB"[:arity])
    predicates = {f"C/{arity}": {"observations": [source]}, f"P/{arity}": {"open-world": True}}
    config = {"rules": [f"9: c({variables}) -> p({variables})", f"1: !P({variables})"], "predicates": predicates}
    result = Model.from_config(config, folder).infer()
    return sorted(result["p"]), result.report["warnings"]


@pytest.mark.parametrize(
    ("name", "content", "guess"),
    [
        ("c.txt", CLEAN.encode(), None),
        ("c.txt", CLEAN.encode("utf-8-sig"), None),
        ("c.txt", CLEAN.encode("utf-16"), None),
        ("c.txt", CLEAN.encode("cp1252"), "Windows-1252"),
        ("c.txt", CLEAN.replace("\n", "\t\t\r\n\r\n").encode(), None),
        ("c.txt", CLEAN.replace(".", ",").encode(), "decimal commas"),
        ("c.txt", f"who\twhom\thow much\n{CLEAN}".encode(), "line 1 as a header"),
        ("c.txt", f"My export\t\t\n\nwho\twhom\thow much\n{CLEAN}".encode(), "line 3 as a header, below a title"),
        ("c.txt.gz", gzip.compress(CLEAN.encode()), None),
        ("c.csv", FRAME.to_csv(index=False).encode(), "header"),
        ("c.csv", FRAME.to_csv(index=False, header=False).replace("\n", ",,\n,,,\n").encode(), "without a header"),
        ("c.csv.gz", gzip.compress(FRAME.to_csv(index=False).encode()), "header"),
        ("c.txt", FRAME.to_csv(index=False, sep=";", decimal=",").encode("utf-8-sig"), "semicolons"),
        ("c.csv", ("Title;;\n" + FRAME.to_csv(index=False, sep=";", decimal=",")).encode("utf-16"), "title"),
        ("c[1].parquet", FRAME.set_axis([5, 3, 9]).to_parquet(), None),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_text_and_parquet(tmp_path, name, content, guess):
    (tmp_path / name).write_bytes(content)
    rows, warnings = copied(name, tmp_path)
    assert rows == ROWS
    assert any(guess in each for each in warnings) if guess else not warnings


@pytest.mark.parametrize(
    ("content", "arity", "source", "rows"),
    [
        ("source\ttarget\na\tb\n", 2, {}, [("a", "b", 1)]),
        ("source\ttarget\na\tb\n", 2, {"header": False}, [("a", "b", 1), ("source", "target", 1)]),
        ("x\ty\na\tb\n", 2, {}, [("a", "b", 1), ("x", "y", 1)]),
        ("title\nx\ty\na\tb\n", 2, {"skip": 1, "header": True}, [("a", "b", 1)]),
        ("person\nplace\n", 1, {}, [("person", 1), ("place", 1)]),
        ("robot\nperson\n", 1, {"format": "csv"}, [("person", 1), ("robot", 1)]),
        ("id\n1\n2\n3\n", 1, {}, [("1", 1), ("2", 1), ("3", 1)]),
        ("Smith, J\nJones, K\n", 1, {}, [("Jones, K", 1), ("Smith, J", 1)]),
        ("a;0,5\nb;1\n", 1, {}, [("a", 0.5), ("b", 1)]),
        ("a;0,5\n", 1, {"format": "tsv"}, [("a;0,5", 1)]),
        ('"a"\t"b"\n', 2, {}, [('"a"', '"b"', 1)]),
        ("a b 0.5\n", 2, {"delimiter": " "}, [("a", "b", 0.5)]),
        (
            "".join(f"{at:03}\t1\n" for at in range(99)) + "z\t0,5\n",
            1,
            {},
            [*((f"{at:03}", 1) for at in range(99)), ("z", 0.5)],
        ),
    ],
)
def test_guesses_and_overriding_them(tmp_path, content, arity, source, rows):
    (tmp_path / "c.txt").write_text(content)
    assert copied({"path": "c.txt", **source}, tmp_path, arity)[0] == rows


@pytest.mark.parametrize(
    ("content", "line", "said"),
    [
        ("title\nx,y\na,b\n", 1, "may be a title"),
        ('a,b,1\nc,"d,1\n', 2, "not valid CSV"),
        ("a,b,1\nc,d\ne,f,1\n", 2, "2 columns"),
        ("a,b,NaN\nc,d,1\n", 1, "'NaN'"),
        ("a,b,#DIV/0!\nc,d,1\n", 1, "DIV"),
        ("a,b,about 0.5\nc,d,1\n", 1, "about"),
        ("é,b,1\nc,\udce9,1\n", 2, "not text in utf-8"),
        ("a,b,high\na,d,1\n", 1, "'high'"),
    ],
)
def test_an_ambiguous_or_broken_file_says_why(tmp_path, content, line, said):
    (tmp_path / "c.csv").write_bytes(content.encode(errors="surrogateescape"))
    with pytest.raises(InputError, match=said) as raised:
        copied("c.csv", tmp_path)
    assert (raised.value.file, raised.value.line) == (str(tmp_path / "c.csv"), line)


@pytest.mark.parametrize(
    ("content", "said"), [('"a"\t"b"\n', "quotes"), ("a \tb\n", "spaces"), ("\ta\tb\n", "first column")]
)
def test_doubtful_ids_are_kept_with_a_warning(tmp_path, content, said):
    (tmp_path / "c.txt").write_text(content)
    rows, (warning,) = copied("c.txt", tmp_path)
    assert said in warning and rows == [(*content.strip().split("\t"), 1)]


@pytest.fixture(params=[sqlite3, duckdb], ids=["sqlite", "duckdb"])
def database(request, tmp_path):
    connection = request.param.connect(str(tmp_path / "c.db"))
    connection.execute('CREATE TABLE "my rows" (a TEXT, b TEXT, v DOUBLE)')
    connection.executemany('INSERT INTO "my rows" VALUES (?, ?, ?)', ROWS)
    connection.commit()
    connection.close()
    return tmp_path


def test_a_table_or_a_query(database):
    assert copied("c.db", database)[0] == copied({"path": "c.db", "table": "My Rows"}, database)[0] == ROWS
    assert copied({"path": "c.db", "query": 'SELECT a, b, v FROM "my rows" WHERE v < 0.3'}, database)[0] == ROWS[1:2]


@pytest.mark.parametrize(
    "query",
    [
        "ATTACH '{folder}/new.db' AS x",
        "COPY (SELECT 1) TO '{folder}/new.db'",
        "SELECT * FROM read_csv('{folder}/secret.csv')",
        'DELETE FROM "my rows"',
        "SELECT 'a', 'b', NULL",
    ],
)
def test_a_query_reads_its_own_tables_and_nothing_else(database, query):
    (database / "secret.csv").write_text("a,b\nc,d\n")
    with pytest.raises(InputError):
        copied({"path": "c.db", "query": query.format(folder=database)}, database)
    assert not (database / "new.db").exists() and copied("c.db", database)[0] == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_rules_and_configs_get_the_same_care(tmp_path, encoding):
    config = {"rules": "r.psl", "predicates": {"P/1": {"targets": [["é"]]}}}
    for name, text in (
        ("m.json", json.dumps(config, indent=1, ensure_ascii=False)),
        ("r.psl", "# é\n1: p('é') = 0.5\n"),
    ):
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert list(Model.load(tmp_path / "m.json").infer(backend="duckdb")["P"]) == [("é", 0.5)]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        (
            "m.yaml",
            "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)),
            "aliases",
        ),
        ("m.yaml", "[" * 5000, "nest"),
        ("m.json", "[" * 5000, "nest"),
        ("m.yaml", "#" * (files.MAX_YAML_BYTES + 1), "larger than"),
        ("m.json", json.dumps({"rules": ["1: " + "P(A) & " * 5000 + "P(A) -> P(A)"]}), "longer than"),
        ("m.json", '{"predicates": {"P/99": {}}}', "99 arguments"),
        ("m.yaml", "rules: !!python/object/apply:os.getcwd []", "tag"),
    ],
    ids=lambda each: each[:12],
)
def test_limits(tmp_path, name, text, said):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=said):
        Model.load(tmp_path / name)


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        pieces = [
            b"",
            bytes([rng.randrange(256)]),
            bytes([rng.choice(b"\t\n\r,;\"'(){}[]+-.:@|&!^%0e ")]),
            content[rng.randrange(at + 1) : at],
        ]
        content[at : at + rng.randint(0, 3)] = rng.choice(pieces)
    return bytes(content)


def workbook():
    FRAME.to_excel(stream := io.BytesIO())
    return stream.getvalue()


def outcome(action):
    """Anything but a result or our own error fails the test."""
    try:
        action()
    except InputError as error:
        assert error.cause and error.fix
        return "refused"
    return "read"


FUZZED_RULES = [
    "1: @Dice(A.D, B.E, 0.5) & Q({A.D} + {Y : E(Y, A)}, {B.D}) -> Q(A, B) ^2",
    *random_model(1)["rules"],
    *random_model(2)["rules"],
]


@pytest.mark.parametrize("seed", range(3))
def test_fuzzed_rules(seed):
    rng, base = random.Random(seed), Model.from_config(random_model(0))

    def check():
        rules = read_rules(mutated(rng.choice(FUZZED_RULES).encode(), rng).decode("latin-1"))
        loaded(replace(base.spec, rules={"all": RuleSet(tuple(rules))}))

    assert {outcome(check) for _ in range(300)} == {"read", "refused"}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("c.txt", CLEAN.encode()),
        ("c.csv", FRAME.to_csv(index=False, sep=";", decimal=",").encode()),
        ("c.csv", FRAME.to_csv().encode()),
        ("c.txt", FRAME.iloc[:, :2].to_csv(sep=" ", quoting=2).encode()),
        ("c.jsonl", FRAME.to_json(orient="records", lines=True).encode()),
        ("c.parquet", FRAME.set_index("who").to_parquet()),
        ("c.xlsx", workbook()),
        ("m.json", b'{"rules": ["1: !C(A, B)"], "predicates": {"C/2": {"targets": {"infer": [["a", 1, 0.5]]}}}}'),
        ("m.yaml", b"rules: &r ['1: !C(A, B)']\npredicates:\n  C/2:\n    targets:\n    - [a, 1]\ninfer: {rules: *r}\n"),
    ],
    ids=["tsv", "csv", "index", "spaces", "jsonl", "parquet", "xlsx", "json", "yaml"],
)
def test_fuzzed_files(tmp_path, name, content):
    rng = random.Random(name)

    def load():
        (tmp_path / name).write_bytes(mutated(content, rng))
        model = (
            Model.load(tmp_path / name) if name[0] == "m" else Model().add_predicate("C", 2, targets=tmp_path / name)
        )
        loaded(model.spec)

    assert {outcome(load) for _ in range(100 if name.endswith(".parquet") else 400)} == {"read", "refused"}
