"""Every command and snippet in the README, the docs and the notebook runs."""

import ast
import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from typing import get_args

import pytest

import seedrain
from seedrain.base.notices import Code
from tests.conftest import ROOT
from tests.support.pages import blocks
from tests.support.shell import invoke

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These wait for a browser or a cluster; test_in_browser.py and test_resuming.py run them.
SERVERS = re.compile(r"seedrain (app|lessons)|--scheduler|dask_jobqueue")
FILES = re.compile(r"`(\w+\.\w+)`:\n\n```\w+\n(.*?)```", re.DOTALL)
"""A block that follows a file's name and a colon is that file."""


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:sh|python)")], ids=lambda page: page.name
)
def test_commands_and_snippets_run(page, folder):
    for name, content in FILES.findall(page.read_text("utf-8")):
        (folder / name).write_text(content, "utf-8")
    lines = (line for block in blocks(page, "sh") for line in re.split("\n|&& ", block))
    for line in (line for line in lines if line.startswith("seedrain ")):
        if not SERVERS.search(line):
            outcome = invoke(*shlex.split(line, comments=True)[1:])
            assert outcome.exit_code == 0, (line, outcome.stderr)
    for block in blocks(page, "python"):
        if not SERVERS.search(block):
            exec(block, {"__name__": "snippet"})


@pytest.mark.slow
def test_the_notebook_runs_and_its_results_display(folder):
    names, shown = {}, []
    for cell in json.loads((ROOT / "docs" / "tour.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *body, last = ast.parse("".join(cell["source"])).body
            exec(ast.unparse(ast.Module(body, [])), names)
            value = (eval if isinstance(last, ast.Expr) else exec)(ast.unparse(last), names)
            shown.append(getattr(value, "_repr_html_", str)())
    assert sum("<img" in html for html in shown) == 6
    assert sum(html.startswith("<iframe") for html in shown) == 1


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_named_source_files_exist(page):
    paths = re.findall(r"`((?:abm|meanfield|seedrain|tests)/[\w./-]*)`", page.read_text("utf-8"))
    assert [path for path in paths if "NAME" not in path and not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    names = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [name for name in names if f"]({name}" not in readme and "lessons" not in name] == []


def test_each_warning_code_is_explained():
    page = (ROOT / "docs" / "warnings.md").read_text("utf-8")
    assert sorted(re.findall(r"^\| `(\w+)` \| \S", page, re.MULTILINE)) == sorted(get_args(Code))


@pytest.mark.extras
def test_a_broken_link_or_anchor_fails_the_site(tmp_path):
    pytest.importorskip("myst_parser")
    shutil.copy(ROOT / "docs" / "conf.py", tmp_path)
    (tmp_path / "page.md").write_text("# Page\n\n## Here\n")

    def build(link):
        (tmp_path / "index.md").write_text(f"# Home\n\n[page](page.md) {link}\n")
        command = [sys.executable, "-m", "sphinx", "-qEW", tmp_path, tmp_path / "site"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    assert build("[sound](page.md#here)").returncode == 0
    for link in ("[page](absent.md#top)", "[anchor](page.md#absent)"):
        outcome = build(link)
        assert outcome.returncode != 0
        assert "absent" in outcome.stderr


def test_the_life_cycles_in_the_docs_do_what_they_say():
    epidemic, plant = map(tomllib.loads, blocks(ROOT / "docs" / "declared.md", "toml"))
    assert seedrain.theory(epidemic).stage_equilibrium[0] == pytest.approx([3 / 9, 2 / 9, 4 / 9])
    assert seedrain.theory(plant).analysis["growth_rate"] == pytest.approx([0.5 + 0.45**0.5])
