"""The manual is true: its examples run, page by page as a reader would run them, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import ilmkit as ilm
from ilmkit.cli import main
from ilmkit.io.model_file import parse_model

ROOT = Path(__file__).parents[1]
README, TUTORIAL = ROOT / "README.md", ROOT / "docs/tutorial.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]

BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^[^\n]*<<'(\w+)'\n.*?^\1$|^[^#\s][^\n]*", re.MULTILINE | re.DOTALL)
INSTALLING = ("make", "pip", "git", "cd")
SHELL_PRELUDE = f'python() {{ {shlex.quote(sys.executable)} "$@"; }}; ilmkit() {{ python -m ilmkit "$@"; }}\n'

pytestmark = pytest.mark.filterwarnings("error::ilmkit.IlmWarning")


def text_of(page):
    return page.read_text("utf-8")


def run_command(command, capsys):
    """`ilmkit` runs in this process, which saves its start-up, unless the line needs a shell."""
    words = shlex.split(command.partition("\n")[0], comments=True)
    if words[0] in INSTALLING:
        return
    if words[0] != "ilmkit" or re.search("[|<>&;$]", command):
        subprocess.run(["bash", "-e", "-c", SHELL_PRELUDE + command], check=True)
        return
    with pytest.raises(SystemExit) as stopped:
        main(words[1:])
    remarks = capsys.readouterr().err
    assert stopped.value.code == 0 and "Warning:" not in remarks, f"{command}\n{remarks}"


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Run a page's blocks from top to bottom in an empty folder, and return its variables."""
    monkeypatch.chdir(tmp_path)

    def follow(page):
        text, variables = text_of(page), {"__name__": "__main__"}
        for block in BLOCK.finditer(text):
            indent, language, code = block.groups()
            code = re.sub(f"(?m)^{indent}", "", code)
            if language == "python":
                lines_above = "\n" * text.count("\n", 0, block.start(3))  # so that a traceback shows the page's line
                exec(compile(lines_above + code, page, "exec"), variables)
            elif language == "sh":
                for command in COMMAND.finditer(code.replace("\\\n", " ")):
                    run_command(command[0], capsys)
            elif language == "toml":
                parse_model(code)
            else:
                assert language == "text", f"{page.name}: a block must be python, sh, toml or text"
        return variables

    return follow


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL], ids=lambda page: page.name)
def test_examples_run(follow, page):
    follow(page)


def test_the_tutorial_leads_from_a_spreadsheet_to_a_report(follow):
    """This is also the one test of `ilmkit report` with nothing stubbed."""
    variables = follow(TUTORIAL)
    fit = variables["fit"]
    assert fit.converged
    assert fit.model == variables["model"] == ilm.datasets.farms_model()
    assert fit.outbreak.to_frame().equals(variables["outbreak"].to_frame())
    assert f"{len(fit.event_times())} cases" in text_of(TUTORIAL)
    for name, value in ilm.datasets.farms_truth().params.items():
        assert re.search(rf"`{name}`\s+{value:g}\b", text_of(TUTORIAL))

    report = text_of(Path("fit.html"))
    assert f"{fit.summary().loc['distance.beta', 'mean']:.3g}<" in report
    assert "will have been infected by 18 May 2024" in report
    assert report.count('src="data:image/') > 15


def prose(page):
    return BLOCK.sub("", text_of(page))


def links(page):
    """The file and the anchor of each link within the project."""
    targets = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in targets]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {target for target, _ in links(README)}


def test_the_citation_is_of_this_release():
    project = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]
    assert f"\nversion: {ilm.__version__}\nlicense: {project['license']}\n" in text_of(ROOT / "CITATION.cff")
