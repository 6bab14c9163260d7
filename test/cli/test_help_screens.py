import pytest

from leo_doppler_nav.cli.help_screens import SCREENS
from leo_doppler_nav.cli.main import COMMANDS, _parser, main


def printed(capsys, command, flag):
    with pytest.raises(SystemExit) as stop:
        main([*command.split(), flag])
    assert stop.value.code == 0
    return capsys.readouterr().out


def test_every_command_has_a_screen():
    assert {command.split()[0] for command in SCREENS} == set(COMMANDS)


@pytest.mark.parametrize("command", SCREENS)
def test_help_fits_a_screen_and_its_examples_parse(capsys, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    lines = printed(capsys, command, "--help").splitlines()
    assert len(lines) <= 40 and max(map(len, lines)) <= 80
    examples = [line.split()[1:] for line in lines if line.startswith("  leo-doppler ")]
    assert examples
    for words in examples:
        assert _parser(words).parse_args(words).run


def test_help_all_has_the_flags_that_the_screen_leaves_out(capsys):
    assert "--max-cubes" not in printed(capsys, "navigate", "--help")
    assert "--max-cubes" in printed(capsys, "navigate", "--help-all")
