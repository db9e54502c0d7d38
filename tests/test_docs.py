"""The manual's examples run, and its links lead somewhere.

A page's blocks run from top to bottom in an empty folder:

    ```python              is executed (```py is not)
    ```toml file=NAME      is saved under that name; `own_files` supplies the files that it names
    ```toml append=NAME    is added to that file
    ```sh run              holds gridstudy commands that must exit with 0
"""

import functools
import re
import shlex
import warnings
from pathlib import Path
from urllib.parse import unquote, urlsplit

import matplotlib
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import gridstudy as gs
from gridstudy.cli import main
from tests import own_files

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


@functools.cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page):
    return [token for token in tokens(page) if token.type == "fence"]


def links(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    targets = [child.attrGet("href") or child.attrGet("src") for child in inline]
    return [parts for parts in map(urlsplit, filter(None, targets)) if not parts.scheme]


def anchors(page):
    """The headings, spelled as GitHub does."""
    parsed = tokens(page)
    titles = [
        parsed[n + 1].content for n, token in enumerate(parsed) if token.type == "heading_open"
    ]
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def has_examples(page):
    return any(block.info in ("python", "sh run") for block in blocks(page))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_block(block, page, names):
    if block.info == "python":
        source = (
            "\n" * (block.map[0] + 1) + block.content
        )  # so that tracebacks give the page's line
        exec(compile(source, str(page), "exec"), names)
    elif "file=" in block.info:
        Path(block.info.partition("file=")[2]).write_text(block.content, encoding="utf-8")
        own_files.supply(block.content)
    elif "append=" in block.info:
        with Path(block.info.partition("append=")[2]).open("a", encoding="utf-8") as file:
            file.write(block.content)
    elif block.info == "sh run":
        for command in block.content.splitlines():
            with pytest.raises(SystemExit) as ended:
                main(shlex.split(command.removeprefix("gridstudy ")))
            assert ended.value.code == 0, command


@pytest.fixture
def unseen_figures(monkeypatch):
    """A report's figures are drawn but not rendered, which would take most of the time."""
    image = (ROOT / "docs/worst-day.png").read_bytes()

    def drawn(figure):
        figure.draw(Figure().add_subplot())
        return "image/png", image

    monkeypatch.setattr("gridstudy.report.images.sharpest", drawn)
    monkeypatch.setattr("gridstudy.report.images.png", lambda figure, dpi: image)
    matplotlib.use("agg")
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.mark.parametrize("page", [*filter(has_examples, PAGES)], ids=name_of)
def test_the_examples_run_without_stray_warnings(page, tmp_path, monkeypatch, unseen_figures):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        for block in blocks(page):
            run_block(block, page, names)
    stray = [warning for warning in caught if warning.category is not gs.DataWarning]
    assert [f"{w.filename}:{w.lineno}: {w.message!r}" for w in stray] == []


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("networks/*/README.md"))], ids=name_of)
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for link in links(page):
        target = page.parent / unquote(link.path) if link.path else page
        if not target.exists() or (link.fragment and link.fragment not in anchors(target)):
            broken.append(link.geturl())
    assert broken == []


def test_the_readme_leads_to_every_page():
    linked = {link.path for link in links(PAGES[0])}
    assert {name_of(page) for page in PAGES[1:]} - linked == set()


def test_each_methods_page_ends_with_its_validation_and_its_limitations():
    named = {ROOT / "docs" / link.path for link in links(ROOT / "docs/methods.md")}
    for page in named & set(PAGES) - {ROOT / "docs/solver.md"}:
        headings = re.findall(r"(?m)^## (.+)", page.read_text(encoding="utf-8"))
        assert headings[-2:] == ["Validation", "Limitations"], page.name
