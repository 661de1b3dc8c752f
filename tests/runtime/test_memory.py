import sys

import pytest

from segcut._runtime import memory

MIB = 2**20
V2 = {
    "proc/self/cgroup": "0::/pod/job\n",
    "cgroup/pod/job/memory.max": "max\n",
    "cgroup/pod/memory.max": f"{500 * MIB}\n",
    "cgroup/pod/memory.current": f"{300 * MIB}\n",
    "cgroup/pod/memory.stat": f"anon 1\ninactive_file {50 * MIB}\n",
}
V1 = {
    "proc/self/cgroup": "5:cpu:/x\n4:memory:/docker/abc\n",
    "cgroup/memory/memory.limit_in_bytes": f"{500 * MIB}\n",
    "cgroup/memory/memory.usage_in_bytes": f"{250 * MIB}\n",
}


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(("files", "expected"), [({}, 1000), (V2, 250), (V1, 250)])
def test_a_container_lowers_what_is_available(tmp_path, monkeypatch, files, expected):
    for name, text in (files | {"proc/meminfo": "MemAvailable:   1024000 kB\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "_CGROUP", tmp_path / "cgroup")
    assert memory.available_memory() == expected * MIB
