import subprocess
import sys

CALLER = """
from v2glab.jit import kernel
from toy.callee import gain

@kernel
def amplify(x):
    return gain() * x
"""
CALLEE = """
from v2glab.jit import kernel

@kernel
def gain():
    return {}
"""
SCRIPT = "from toy.caller import amplify; print(amplify(1.0), sum(amplify.stats.cache_hits.values()))"


def test_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)

    def value_and_hits(gain):
        (package / "callee.py").write_text(CALLEE.format(gain))
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout.split()

    assert value_and_hits(2.0) == ["2.0", "0"]
    assert value_and_hits(2.0) == ["2.0", "1"]
    assert value_and_hits(3.0) == ["3.0", "0"]
