"""The README and the manual: their examples, their links, and the list of commands."""

import re
import runpy
import shlex
from pathlib import Path
from urllib.parse import unquote

import matplotlib.pyplot as plt
import pytest

from skcsp._cli.arguments.parser import make_parsers
from skcsp._cli.main import main

from .programs import run_python

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
# A block is not run if a comment such as <!-- needs a download --> precedes it.
BLOCK = re.compile(r"(<!-- needs [^>]*-->\s*)?^```(\S*)[^\n]*\n(.*?)^```", re.M | re.S)


def examples(page):
    """Return a page's Python as one script, and the arguments of its commands."""
    script, commands = "", []
    for needs_more, language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python" and not needs_more:
            script += code
        elif language == "sh" and not needs_more:
            commands += [
                shlex.split(line, comments=True)[1:]
                for line in code.replace("\\\n", " ").splitlines()
                if line.startswith("skcsp ")
            ]
    return script, commands


def run_here(script):
    try:
        runpy.run_path(script, run_name="__main__")
    finally:
        plt.close("all")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name
)
def test_examples_run_without_a_warning(page, tmp_path, monkeypatch, capfd):
    script, commands = examples(page)
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text(script, "utf-8")
    (run_python if page == README else run_here)("example.py")
    for arguments in commands:
        assert main(arguments) == 0, arguments
    assert "warning" not in capfd.readouterr().err.lower()


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """Return the anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def dead_links(page):
    dead = []
    for link in re.findall(r"\]\((?![a-z]+:)([^\s)]+)", prose(page)):
        path, _, anchor = unquote(link).partition("#")
        target = (page.parent / path).resolve() if path else page
        # Building the manual leaves these folders behind, and a clone lacks them.
        built = target.parent.name in ("gallery", "generated")
        if built or not target.exists() or (anchor and anchor not in anchors(target)):
            dead.append(link)
    return dead


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_work_in_the_repository(page):
    assert dead_links(page) == []


def test_dead_links_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# `m`, and more\n```sh\n# comment\n```\n[a](#m-and-more) [b](#comment) "
        "![c](none.png) [d](page.md#less) [e](page.md) [f](https://example.org/none)"
    )
    assert dead_links(page) == ["#comment", "none.png", "page.md#less"]


def test_the_list_of_commands_is_current():
    writer = runpy.run_path(str(ROOT / "docs" / "write_commands.py"))
    page = writer["PAGE"].read_text("utf-8")
    assert page == writer["reference"](), "run python docs/write_commands.py"
    for parser in make_parsers()[1].values():
        section = page.split(f"\n## {parser.prog}\n")[1].split("\n## ")[0]
        for option in re.findall(r"(?<![\w-])--[a-z-]+", parser.format_usage()):
            assert option in section
