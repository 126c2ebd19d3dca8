"""The examples that users copy run as pasted, and print what their page says."""

import os
import re
import sys
from pathlib import Path

import pytest
from support import ROOT, python, run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"```(python|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
NEEDS_A_SITE = re.compile(r"\b(make|pip|sbatch) ")


def examples(page):
    """(Language, code, output). Python that imports no cgm_rmq continues the block before it."""
    found = []
    for language, code, output in BLOCK.findall(page.read_text()):
        if language == "python":
            code = code if "import cgm_rmq" in code else found.pop()[1] + code
            output = "".join(re.findall(r"print\(.*\)  # (.*\n)", code))
        if not NEEDS_A_SITE.search(code):
            found.append((language, code, output))
    return sorted(found, key=lambda example: bool(example[2]))  # what prints nothing writes files for the rest


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples(page, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code, output in examples(page):
        if language == "sh":
            done = run(["bash", "-ec", code], cwd=tmp_path, timeout=300, PATH=path)
        else:
            done = python("-c", code, cwd=tmp_path, timeout=300, ranks=2 if "mpi4py" in code else None)
        assert (done.returncode, done.stdout) == (0, output), done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)]
