import pytest

from leo_doppler_nav.cli.help_screens import SCREENS, actions_under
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


@pytest.mark.parametrize("command", SCREENS)
def test_every_flag_has_a_help_sentence(command):
    words = command.split()
    parser = _parser(words)
    for word in words:
        parser = actions_under(parser)[word]
    assert [
        each.option_strings for each in parser._actions if each.option_strings and not each.help
    ] == []


def test_the_first_help_has_examples_that_parse(capsys):
    lines = printed(capsys, "", "--help").splitlines()
    examples = [line.split()[1:] for line in lines if line.startswith("  leo-doppler ")]
    assert examples and all(_parser(words).parse_args(words).run for words in examples)


def test_help_spells_other_options_as_flags(capsys):
    text = printed(capsys, "solve", "--help-all")
    assert "height_m" not in text and "sigma_hz" in text


@pytest.mark.parametrize("command", ["solve a.csv", "navigate a.csv", "bag write a.csv -o bag"])
def test_a_southern_position_is_not_taken_for_a_flag(command):
    words = [*command.split(), "--base-position", "-34.7,138.7,80"]
    assert "-34.7" in str(_parser(words).parse_args(words).base_position)


def test_help_all_has_the_flags_that_the_screen_leaves_out(capsys):
    assert "--max-cubes" not in printed(capsys, "navigate", "--help")
    assert "--max-cubes" in printed(capsys, "navigate", "--help-all")
