"""``--help`` on a node prints its parameters, and starts nothing."""

import sys

import pytest
from parameter_pages import NODES, ROOT, parameters_of

from leo_doppler_nav.ros import iridium_node, main, run


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "scripts").iterdir()))
@pytest.mark.parametrize("words", [["--help"], ["--ros-args", "-r", "a:=b", "-h"]], ids=str)
def test_help_names_every_parameter_and_does_not_touch_ros(name, words, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, *words])
    monkeypatch.setattr(run, "require", lambda *_: pytest.fail("it looks for ROS"))
    monkeypatch.setattr(run, "_handle_signals", lambda _: None)
    entry_point = iridium_node.main if name == "iridium_node" else getattr(main, name)
    assert entry_point() == 0
    printed = capsys.readouterr().out
    assert printed.startswith(f"usage: {name} ")
    parameters = parameters_of(name) if name in NODES else ()
    assert [each for each in parameters if f"\n  {each}:=" not in printed] == []
    assert ("\n  input:=-" in printed) == (name == "iridium_node")
