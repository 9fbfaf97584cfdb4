"""Memory and cores in a container, from copies of the kernel's files, and memory in a user's own process."""

import numpy as np
import pytest

from deltapsl import Model
from deltapsl.support import cgroups
from deltapsl.support.limits import available_threads, default_memory, used_memory
from tests.cli.test_cli import SMALL

MB = 2**20
VERSION_2 = {
    "proc/self/cgroup": "0::/batch/job\n",
    "proc/self/mountinfo": "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n",
    "sys/fs/cgroup/batch/job/memory.max": "max\n",
    "sys/fs/cgroup/batch/job/cpu.max": "max 100000\n",
    "sys/fs/cgroup/batch/memory.max": 1000 * MB,
    "sys/fs/cgroup/batch/memory.current": 700 * MB,
    "sys/fs/cgroup/batch/memory.stat": f"anon {500 * MB}\ninactive_file {200 * MB}\n",
    "sys/fs/cgroup/batch/cpu.max": "50000 100000\n",
}
VERSION_1 = {
    "proc/self/cgroup": "5:memory:/docker/abc\n4:cpu,cpuacct:/docker/abc\n",
    "proc/self/mountinfo": "31 24 0:27 /docker/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n"
    "32 24 0:28 /docker/abc /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": 1000 * MB,
    "sys/fs/cgroup/memory/memory.usage_in_bytes": 700 * MB,
    "sys/fs/cgroup/memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {200 * MB}\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": 50_000,
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": 100_000,
}


@pytest.fixture
def container(tmp_path, monkeypatch):
    def enter(files):
        monkeypatch.setattr(cgroups, "ROOT", tmp_path)
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(content))

    return enter


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["version 1", "version 2"])
def test_the_budget_is_what_the_container_has_left(container, files):
    container(files)
    assert default_memory() - used_memory() == pytest.approx(0.8 * 500 * MB, abs=5 * MB)
    assert available_threads() == 1


@pytest.mark.parametrize("files", [{}, VERSION_1 | {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": -1}])
def test_no_quota(container, files):
    container(files)
    assert cgroups.cpu_quota() == np.inf


def test_the_user_s_other_data_does_not_count_against_the_limit():
    other = np.ones(400 * MB, np.uint8)
    assert used_memory() > other.nbytes
    result = Model.from_config(SMALL).infer(backend="duckdb", memory_limit=300 * MB)
    assert result["P"].columns["value"] == pytest.approx([0.75, 0.3])
