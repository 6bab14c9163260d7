"""The manual's examples run, its links lead somewhere, and its tables name what the code has."""

import re
import shlex

import pytest
from recordings import ROOT

from leo_doppler_nav import Solution, Verdict
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.solution import Status

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", text(name), re.DOTALL)


def test_the_python_pages_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [setup] = re.findall(r"after `leo-doppler (.*?)`", text("docs/python.md"))
    assert main(shlex.split(setup)) == 0
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    assert names["solution"].latitude_deg == pytest.approx(52, abs=0.2)


def test_the_readmes_commands_print_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [session] = blocks("README.md", "console")
    for command in re.findall(r"^\$ leo-doppler (.*)", session, re.MULTILINE):
        assert main(shlex.split(command)) == 0
    printed = capsys.readouterr().out
    for start in r"CERTIFIED.*", r"  position +\d+\.\d{3}", r"  protection .*":
        assert re.search(start, session).group() in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`.*?`", "", text(page), flags=re.DOTALL)
    broken = []
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", text(path), re.MULTILINE) if anchor else []
        anchors = {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}
        if not path.exists() or (anchor and anchor not in anchors):
            broken.append(target)
    assert broken == []


def test_the_tables_name_every_page_key_verdict_rejection_and_cause():
    keys = Solution(verdict=Verdict.INSUFFICIENT, reason="").to_dict()
    causes = re.findall(r'Inconsistency\(\s*"(\w+)"', text("leo_doppler_nav/integrity/causes.py"))
    wanted = {
        "README.md": [f"docs/{page.name}" for page in PAGES[1:]],
        "docs/python.md": [f"`{key}`" for key in keys],
        "docs/troubleshooting.md": [f"`{word}`" for word in (*Verdict, *causes)],
        "docs/error-model.md": [f"`{status.name.lower()}`" for status in Status if status],
    }
    assert len(causes) > 5
    assert [
        word for page, words in wanted.items() for word in words if word not in text(page)
    ] == []
