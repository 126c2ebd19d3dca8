"""The package as users get it."""

import shutil
import zipfile

from support import PAPER_ANSWERS, ROOT, python


def test_the_wheel_runs_outside_the_checkout(tmp_path, paper_files):
    shutil.copytree(ROOT / "cgm_rmq", tmp_path / "source/cgm_rmq", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "source")
    built = python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, tmp_path / "source")
    assert built.returncode == 0, built.stderr
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    assert python("-c", "import cgm_rmq; print(cgm_rmq.__file__)", PYTHONPATH="site").stdout.startswith(str(tmp_path))
    assert python("-m", "cgm_rmq", "query", "v.npy", "q.npy", ranks=2, PYTHONPATH="site").stdout == PAPER_ANSWERS
