import json
import os
import shutil
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest

from deltapsl.cli import main

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # some tests import ONNX Runtime themselves
SHARED = Path(__file__).parents[2] / "shared"
needs_souffle = pytest.mark.skipif(not shutil.which("souffle"), reason="there is no souffle on PATH")
needs_shared = pytest.mark.skipif(not (SHARED / "cases").is_dir(), reason="../shared/cases is absent")
BACKENDS = ["built-in", "duckdb", pytest.param("souffle", marks=needs_souffle)]
MOSTLY_BUILT_IN = [
    "built-in",
    pytest.param("duckdb", marks=pytest.mark.slow),
    pytest.param("souffle", marks=[needs_souffle, pytest.mark.slow]),
]


def slow(*values):
    return [pytest.param(each, marks=pytest.mark.slow) for each in values]


def pytest_addoption(parser):
    parser.addoption("--models", type=int, default=24, help="how many drawn models to compare with Clarabel")
    parser.addoption("--gradients", type=int, default=12, help="how many random models to differentiate")
    parser.addoption("--edits", type=int, help="how many sequences of edits each test compares with fresh runs")
    parser.addoption("--update-golden", action="store_true", help="write the files of tests/datalog/golden anew")


def pytest_generate_tests(metafunc):
    if "model_seed" in metafunc.fixturenames:
        # In 179 and 1399, the duals of opposite hard rows grow and cancel.
        metafunc.parametrize("model_seed", sorted({*range(metafunc.config.getoption("models")), 179, 1399}))
    if "gradient_seed" in metafunc.fixturenames:
        # In 215, the last round creates atoms but no ground rule.
        metafunc.parametrize("gradient_seed", sorted({*range(metafunc.config.getoption("gradients")), 215}))
    if "edit_seed" in metafunc.fixturenames:
        usual = range(6) if metafunc.function.__name__ == "test_live_edits" else (19, 22, 29)
        metafunc.parametrize("edit_seed", range(count) if (count := metafunc.config.getoption("edits")) else usual)


@dataclass
class Finished:
    code: int
    out: str
    err: str
    folder: Path

    @property
    def report(self):
        assert self.code in (0, 4), self.err
        return json.loads((self.folder / "report.json").read_text())

    @property
    def values(self):
        assert self.code in (0, 4), self.err
        rows = [(file.stem, line.split("\t")) for file in self.folder.glob("*.txt") for line in _lines(file)]
        return {(name, tuple(cells[:-1])): float(cells[-1]) for name, cells in rows}

    def value(self, name, *arguments):
        return self.values[name.upper(), arguments]


def _lines(file):
    return file.read_text(encoding="utf-8").split("\n")[:-1]


@pytest.fixture
def cli(tmp_path, capsys):
    """Runs a command in this process. A dict among the arguments is saved as a config."""
    handler = signal.getsignal(signal.SIGTERM)

    def run(*arguments):
        arguments = list(arguments)
        for at, argument in enumerate(arguments):
            if isinstance(argument, dict):
                arguments[at] = tmp_path / "model.json"
                arguments[at].write_text(json.dumps(argument, indent=1))
        code = main([str(each) for each in arguments])
        return Finished(code, *capsys.readouterr(), tmp_path / "out")

    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def infer(cli, tmp_path):
    def run(model, *flags, backend="built-in"):
        return cli("infer", model, "-o", tmp_path / "out", "--backend", backend, *flags)

    return run


def treat_queries_as_large(monkeypatch):
    monkeypatch.setattr("deltapsl.datalog.translation._WORTH_TUNING", 0)
    monkeypatch.setattr("deltapsl.backends.souffle_indexes._WORTH_ARRANGING", 0)
    monkeypatch.setattr("deltapsl.backends.souffle_ranges._WORTH_A_RANGE", -1)
    monkeypatch.setattr("deltapsl.backends.souffle_ranges._MOST_PASSING", 1)
    monkeypatch.setattr("deltapsl.backends.souffle_processes._COST_PER_PROCESS", 1)


def model(rules, **predicates):
    """A config from keywords such as P={"targets": [["a"]]}; a list stands for observations."""
    specs = {name: {"observations": each} if isinstance(each, list) else each for name, each in predicates.items()}
    arities = {}
    for name, spec in specs.items():
        rows = [*spec.get("targets", []), *spec.get("observations", []), *spec.get("truth", [])]
        arities[name] = spec.get("arity") or len(spec.get("types", [])) or sum(isinstance(c, str) for c in rows[0])
    return {"rules": rules, "predicates": {f"{name}/{arities[name]}": spec for name, spec in specs.items()}}


def targets(*keys):
    """Each key is a string of one-letter constants, or a list."""
    return {"targets": [list(key) for key in keys]}


@pytest.fixture
def embedding_model(tmp_path_factory):
    """The folder of the default model. Vectors are kept apart from the user's."""
    hub = pytest.importorskip("huggingface_hub")
    try:
        for name in ("tokenizer.json", "onnx/model.onnx"):
            file = hub.hf_hub_download("Xenova/all-MiniLM-L6-v2", name)
    except OSError:
        pytest.skip("the Hugging Face hub cannot be reached")
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("vectors")
        patch.setenv("DELTAPSL_CACHE", str(folder))
        yield Path(file).parents[1]
