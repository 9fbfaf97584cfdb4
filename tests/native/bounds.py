"""A pytest plugin under which a kernel that leaves its array crashes at once. Kernels check no bounds themselves."""

import importlib.util
import subprocess
import sysconfig
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest

# With these sizes, small models take the ways that are meant for large ones.
_THRESHOLDS = {
    "backends.built_in._COST_PER_THREAD": 1,
    "data.inverted._SMALLEST_INDEXED": 1,
    "datalog.translation._WORTH_SEEDING": 0,
    "datalog.translation._WORTH_TUNING": 0,
    "datalog.views._LARGE": 0,
    "solvers.policy.PART_OF_ENTRIES": 1000,
    "solvers.problem.work._ENTRIES_PER_THREAD": 400,
    "support.arrays._LEAST_MAPPED": 2**62,  # a mapped array has no guard
}


def guard_arrays(side):
    """From now on, in this thread and in new ones."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("guard_pages.c"), Path(folder, "guard_pages.so")
        headers = [f"-I{each}" for each in (np.get_include(), sysconfig.get_path("include"))]
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", *headers, source, "-o", library], check=True)
        allocator = importlib.util.module_from_spec(importlib.util.spec_from_file_location("guard_pages", library))
    allocator.install(side == "start")
    run = threading.Thread.run
    threading.Thread.run = lambda thread: allocator.install(side == "start") and run(thread)


def pytest_addoption(parser):
    parser.addoption("--guard", choices=("start", "end"), default="end", help="the side of each array to guard")


def pytest_configure(config):
    guard_arrays(config.getoption("guard"))


@pytest.fixture(autouse=True)
def _as_if_large(monkeypatch):
    for name, value in _THRESHOLDS.items():
        monkeypatch.setattr(f"deltapsl.{name}", value)
