"""Run the examples in the README and the manual."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"(<!-- needs a download -->\s*)?^```(python|sh)\n(.*?)^```", re.M | re.S
)


def examples(page):
    """Return a page's Python as one script, and the arguments of its commands."""
    script, commands = "", []
    for needs_download, language, code in BLOCK.findall(page.read_text("utf-8")):
        if needs_download:
            continue
        if language == "python":
            script += code
        else:
            lines = code.replace("\\\n", " ").splitlines()
            commands += [
                shlex.split(line, comments=True)
                for line in lines
                if line.startswith("skcsp ")
            ]
    return script, commands


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if any(examples(page))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    script, commands = examples(page)
    (tmp_path / "example.py").write_text(script, "utf-8")
    for arguments in [["example.py"], *(["-m", *command] for command in commands)]:
        run = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stderr
        assert "Warning" not in run.stderr
