"""The package as users get it, and the examples that they copy."""

import re
import shutil
import sys
import zipfile

import pytest
from support import PAPER_ANSWERS, ROOT, python, run

EXAMPLES = {
    f"{page.name}-{number}": code
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name):
    """Each `print(...)  # text` must print that text."""
    done = python("-c", EXAMPLES[name], ranks=2 if "mpi4py" in EXAMPLES[name] else None)
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == re.findall(r"print\(.*\)  # (.*)", EXAMPLES[name]) != []


def test_the_wheel_runs_outside_the_checkout(tmp_path, paper_files):
    shutil.copytree(ROOT / "cgm_rmq", tmp_path / "source/cgm_rmq", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "source")
    built = python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, tmp_path / "source")
    assert built.returncode == 0, built.stderr
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    assert python("-c", "import cgm_rmq; print(cgm_rmq.__file__)", PYTHONPATH="site").stdout.startswith(str(tmp_path))
    assert python("-m", "cgm_rmq", "query", "v.npy", "q.npy", ranks=2, PYTHONPATH="site").stdout == PAPER_ANSWERS


def test_the_console_script(paper_files):
    assert run([f"{sys.prefix}/bin/cgm-rmq", "query", "v.npy", "q.npy"]).stdout == PAPER_ANSWERS
