"""The manual's examples run, its links lead somewhere, and its tables name what the code has."""

import re

import pytest
from manual import PAGES, blocks, commands, examples, is_shown, run, text

from leo_doppler_nav import Solution, Verdict
from leo_doppler_nav.cli.main import _parser
from leo_doppler_nav.solution import Status

SHOWN = """CERTIFIED: The error is within 3.1 km.
...
  position     52.001014°, -4.400025°, from 310 measurements
  protection   within 3,098 m (gap 0.051%)
"""
PRINTED = SHOWN.replace("...", "Two lines\nare skipped.")


def test_the_python_pages_examples_print_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [setup] = re.findall(r"after\s`(leo-doppler .*?)`", text("docs/python.md"))
    assert run(setup).status == 0
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    printed = capsys.readouterr().out
    assert is_shown(printed, "".join(blocks("docs/python.md", "text"))), printed
    assert names["solution"].latitude_deg == pytest.approx(52, abs=0.2)


# One test, so that the pages share their runs even when the tests are spread over processes.
@pytest.mark.slow
def test_each_pages_commands_print_what_it_shows(tmp_path, monkeypatch):
    wrong = []
    for page in PAGES:
        (tmp_path / page.stem).mkdir()
        monkeypatch.chdir(tmp_path / page.stem)
        for example in examples(page):
            result = run(example.command)
            status = 1 if "CONTRADICTED" in example.shown else 0
            if result.status != status or not is_shown(result.printed, example.shown):
                wrong.append(f"{page.name}: $ {example.command}\n{result.printed}")
    assert not wrong, "\n".join(wrong)
    for report in "tutorial/fix.html", "mission/trip.html":
        assert "<svg" in (tmp_path / report).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("shown", "printed", "passes"),
    [
        ("is within", "is\nwithin", True),
        ("52.001014", "52.001021", True),
        ("3,098", "3,110", True),
        ("3.1", "3.2", True),
        ("0.051", "0.097", True),
        ("52.001014", "52.001114", False),
        ("-4.4", "4.4", False),
        ("3,098", "3,198", False),
        ("3.1 km", "3.1 m", False),
        ("310", "311", False),
        ("CERTIFIED", "UNCERTIFIED", False),
        ("%)", "%)\nOne more line.", False),
    ],
)
def test_an_output_may_differ_only_in_its_last_digits_and_line_breaks(shown, printed, passes):
    assert is_shown(PRINTED.replace(shown, printed), SHOWN) == passes


def test_the_commands_that_need_a_radio_or_the_readers_files_parse():
    found = [words for page in PAGES for words in commands(page)]
    assert len(found) > 10
    for words in found:
        _parser(words).parse_args(words)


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
