import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import dcp


def test_every_public_name_exists_once():
    assert len(set(dcp.__all__)) == len(dcp.__all__)
    assert [name for name in dcp.__all__ if not hasattr(dcp, name)] == []


def test_source_that_is_not_compiled_says_how_to_install(tmp_path):
    built = shutil.ignore_patterns("__pycache__", *(f"*{suffix}" for suffix in EXTENSION_SUFFIXES))
    shutil.copytree(Path(dcp.__file__).parent, tmp_path / "dcp", ignore=built)
    script = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import dcp"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert "not compiled" in done.stderr and "pip install -e ." in done.stderr


def test_files_and_sweeps_load_on_use():
    script = (
        "import sys, dcp\n"
        "assert not {'dcp.formats', 'dcp.sweeps', 'dcp.methods.driver'} & sys.modules.keys()\n"
        "assert set(dcp.__all__) <= set(dir(dcp)) and dcp.formats.read_model and dcp.read and dcp.pareto"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(dcp.__file__).parents[1]).returncode == 0
