"""Compiled code is reused exactly when its sources, its types and its processor are the same."""

import os
import subprocess
import sys

import grimp

from ilmkit.engine.compiler.sources import dependencies

SCRIPT = """
from ilmkit.engine.compiler.jit import entry, inner

@inner
def offset():
    return {offset}

@entry
def shifted(x):
    return x + offset()

print(shifted(1))
"""


def start(folder, **settings):
    environment = os.environ | {"ILMKIT_CACHE": str(folder / "cache")} | settings
    command = [sys.executable, folder / "script.py"]
    return subprocess.Popen(command, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def run(folder, **settings):
    out, err = start(folder, **settings).communicate()
    return out.strip(), "is compiling" in err


def test_code_is_kept_until_its_source_or_its_processor_changes(tmp_path):
    locator = {"NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator"}
    (tmp_path / "script.py").write_text(SCRIPT.format(offset=1))
    together = [start(tmp_path, **locator) for _ in range(2)]
    assert [process.communicate()[0] for process in together] == ["2\n", "2\n"]
    assert run(tmp_path) == ("2", False)
    (code,) = tmp_path.glob("cache/*/*.code")
    code.write_bytes(code.read_bytes()[:-50] + bytes(50))
    assert run(tmp_path) == ("2", True)
    assert run(tmp_path, NUMBA_CPU_NAME="generic") == ("2", True)
    assert len(list(tmp_path.glob("cache/*"))) == 2
    (tmp_path / "script.py").write_text(SCRIPT.format(offset=2))
    assert run(tmp_path, **locator) == ("3", True)


def test_switching_the_compiler_off_is_refused(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(offset=1))
    assert "IlmError: NUMBA_DISABLE_JIT is set" in start(tmp_path, NUMBA_DISABLE_JIT="1").communicate()[1]


def test_every_import_of_the_engine_is_followed():
    graph = grimp.build_graph("ilmkit", cache_dir=None)
    engine = graph.find_descendants("ilmkit.engine")
    for module in engine:
        found = dependencies(module)
        assert "ilmkit.model.kernels" in found
        assert all(graph.find_modules_directly_imported_by(name) <= found for name in found & engine)
    assert not any("simulator" in name for name in dependencies("ilmkit.engine.sampler"))
