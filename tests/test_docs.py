"""The examples that users copy run as pasted and print what their page says, and all that a page names exists."""

import os
import re
import sys
from pathlib import Path

import pytest
from support import ROOT, python, run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"```(python|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
INSTALLS = re.compile(r"^(make|pip) ", re.MULTILINE)
# Stands in for Slurm: it drops the size of the job, and runs the batch script at once on two ranks.
SBATCH = 'sbatch() { while [[ $1 == --* ]]; do shift; done; SLURM_NTASKS=2 bash "$CHECKOUT/$1" "${@:2}"; }\n'


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """(Language, code, output) in the page's order. Python that imports no cgm_rmq continues the Python before it."""
    found, program = [], ""
    for language, code, output in BLOCK.findall(page.read_text()):
        if language == "python":
            if "import cgm_rmq" not in code:
                found = [example for example in found if example[1] != program]
                code = program + code
            program, output = code, "".join(re.findall(r"print\(.*\)  # (.*\n)", code))
        if not INSTALLS.search(code):
            found.append((language, code, output))
    return found


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name_of)
def test_examples(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code, output in examples(page):
        if language == "sh":
            command = ["bash", "-eo", "pipefail", "-c", SBATCH + code]
            done = run(command, cwd=tmp_path, timeout=300, PATH=path, CHECKOUT=str(ROOT))
        else:
            done = python("-c", code, cwd=tmp_path, timeout=300, ranks=2 if "mpi4py" in code else None)
        assert (done.returncode, done.stdout) == (0, output), done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_source_files_and_their_definitions_exist(page):
    """A page names a file by the end of its path, and what that defines as `file.py`: `name`, `other`."""
    files = [file for top in ("cgm_rmq", "tests", "scripts", "benchmarks") for file in (ROOT / top).rglob("*.py")]
    for path, names in re.findall(r"`([a-z_/0-9]+\.py)`((?:: `\w+`(?:, `\w+`)*)?)", page.read_text()):
        text = [file.read_text() for file in files if file.as_posix().endswith(f"/{path}")]
        assert text, path
        for name in re.findall(r"\w+", names):
            assert re.search(rf"^ *(def |class )?{name}(\(|:| =)", "".join(text), re.MULTILINE), (path, name)
