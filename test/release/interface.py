"""The package's public interface, as sets of short statements that a later version must keep.

It uses only what a user could. ``python test/release/interface.py FILE`` records the interface
of the package on PYTHONPATH. Each release has such a file, named after its commit.
"""

import ast
import contextlib
import dataclasses
import enum
import inspect
import io
import json
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import leo_doppler_nav
from leo_doppler_nav import Scenario, calibrate, certify, simulate, solve
from leo_doppler_nav.cli.main import main

MODULES = ("", ".formats", ".formats.writers", ".report", ".ros", ".simulation")
COMMANDS = (
    *("", "solve", "navigate", "calibrate", "check", "demo", "simulate"),
    *("bag write", "bag solve", "reproduce"),
)
NODES = (
    *("positioning_node", "replay_node", "ephemeris_node", "iridium_node"),
    *("bridge_node", "dead_reckoning_node"),
)
SCENE = Scenario(place=(52.0, 4.37, 50.0))


def python_names():
    """Names, arguments and attributes, those of the objects that the functions return included."""
    found = set()
    for module in (import_module(f"leo_doppler_nav{suffix}") for suffix in MODULES):
        for name in module.__all__:
            found |= _described(f"{module.__name__}.{name}", getattr(module, name))
    scene = simulate(SCENE)
    solution = solve(scene.measurements, scene.catalog)
    refused = certify(solution.ecef_m + 50_000, scene.measurements, scene.catalog)
    calibration = calibrate(scene.measurements, scene.catalog, position=SCENE.place)
    returned = {
        "solution.certificate": solution.certificate,
        "solution.relaxation": solution.relaxation,
        "solution.evidence": solution.evidence,
        "solution.satellites[]": solution.satellites[0],
        "solution.alternatives[]": refused.alternatives[0],
        "truth.route": scene.truth.route,
        "truth.conditions": scene.truth.conditions,
        "catalog[]": next(iter(scene.catalog)),
        "calibration.states[]": calibration.states[0],
    }
    for name, value in returned.items():
        found |= {f"{name}.{each}" for each in _attributes(type(value))}
    return found | set(_keys("to_dict", refused.to_dict()))


def flags():
    """Each subcommand's flags and their choices, from its help."""
    found = set()
    for command in COMMANDS:
        text = _output(*command.split(), "--help")
        if "--help-all" in text:  # the first releases have every flag in --help
            text = _output(*command.split(), "--help-all")
        for usage in re.findall(r"(?m)^  (-\S+(?: \S+)*)", text):
            for flag in re.findall(r"(?:^|, )(--?[\w-]+)", usage):
                choices = re.search(r"\{(.*?)\}", usage)
                found.add(f"{command} {flag}".strip())
                found |= (
                    {f"{command} {flag} {c}" for c in choices[1].split(",")} if choices else set()
                )
    return found


def json_keys():
    """The keys of ``solve --json``, ``check --json``, truth.json and a calibration."""
    with tempfile.TemporaryDirectory() as folder:
        _output("simulate", folder, "--place", "52,4.37,50")
        truth = json.loads(Path(folder, "truth.json").read_text())
        files = f"{folder}/doppler.csv", "--orbits", f"{folder}/orbits.tle"
        claim = *files, "--position", "52,4.37,50"
        _output("calibrate", *claim, "-o", f"{folder}/calibration.json")
        found = {
            "truth": truth,
            "calibration": json.loads(Path(folder, "calibration.json").read_text()),
            "solve": json.loads(_output("solve", *files, "--json")),
            "check": json.loads(_output("check", *claim, "--json")),
        }
    return {key for name, content in found.items() for key in _keys(name, content)}


def launch_arguments():
    """Each launch file's arguments, and which of them may be left out."""
    folder = Path(leo_doppler_nav.__file__).parents[1] / "launch"
    return {
        f"{path.name} {each}" for path in folder.glob("*.launch.py") for each in _declared(path)
    }


def ros_names(probe):
    """The topics, services and parameters of the running nodes, and the keys that they publish."""
    from diagnostic_msgs.msg import DiagnosticArray
    from rcl_interfaces.srv import ListParameters

    reports = probe.listen(DiagnosticArray, "/diagnostics")
    certificates = probe.listen(DiagnosticArray, "certificate", latched=True)
    checks = probe.listen(DiagnosticArray, "gnss_check", latched=True)
    navigation = probe.listen(DiagnosticArray, "navigation/status")
    probe.start("main:positioning_node", solve_period_s=120)
    probe.start("main:replay_node", simulate=True, attack="jamming", rate=50, loop=True, clock=True)
    probe.start("main:ephemeris_node", orbits=Path(__file__).parent / "stored/5d16f26/orbits.tle")
    probe.start("iridium_node:main", stdin=subprocess.PIPE)
    probe.start("main:bridge_node")
    probe.start("main:dead_reckoning_node")

    def keys(messages, name, key):
        statuses = [each.status[0] for each in messages if each.status[0].name.startswith(name)]
        sets = [{f"{name} key {value.key}" for value in each.values} for each in statuses]
        return next((each for each in sets if f"{name} key {key}" in each), None)

    found = probe.until(lambda: keys(certificates, "certificate", "scope"), "a certificate")
    found |= probe.until(lambda: keys(checks, "gnss_check", "verdict"), "a check")
    found |= probe.until(lambda: keys(reports, "positioning_node", "verdict"), "a health report")
    found |= probe.until(lambda: keys(reports, "ephemeris_node", "satellites"), "a health report")
    found |= probe.until(lambda: keys(navigation, "navigation", "anchor"), "a navigator's status")
    for node in NODES:
        answer = probe.call(ListParameters, f"{node}/list_parameters")
        found |= {f"{node} parameter {name}" for name in answer.result.names}
        for role in ("publisher", "subscriber", "service"):
            listed = getattr(probe.node, f"get_{role}_names_and_types_by_node")(node, "/")
            found |= {f"{node} {role} {name} {types[0]}" for name, types in listed}
    # These come from rclpy, and differ between its distributions.
    return {each for each in found if not re.search("type_description|rcl_interfaces", each)}


def _described(name, value):
    found = {name}
    if inspect.isclass(value) and issubclass(value, enum.Enum):
        return found | {f"{name}.{each.name} = {each.value}" for each in value}
    if inspect.isclass(value):
        if issubclass(value, Exception):
            return found | {f"{name} is a {base.__name__}" for base in value.__mro__[1:]}
        for attribute in _attributes(value):
            member = getattr(value, attribute, None)
            found |= _described(
                f"{name}.{attribute}", member if inspect.isroutine(member) else None
            )
    if callable(value):
        arguments = list(inspect.signature(value).parameters.values())
        needed = [each.name for each in arguments if each.default is each.empty]
        found.add(f"{name} needs only ({', '.join(needed)})")
        for index, each in enumerate(arguments):
            found.add(f"{name} takes {each.name}")
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                found.add(f"{name} takes {each.name} as argument {index}")
    return found


def _attributes(kind):
    fields = (
        [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    protocols = ("__len__", "__iter__", "__contains__", "__getitem__")
    return {name for name in [*fields, *dir(kind)] if name[0] != "_" or name in protocols}


def _keys(path, value):
    if isinstance(value, list):
        for each in value:
            yield from _keys(f"{path}[]", each)
    # Which causes of rejection occur depends on the data.
    elif isinstance(value, dict) and not path.endswith("rejections"):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from _keys(f"{path}.{key}", each)


def _output(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(list(words))
    return text.getvalue()


def _declared(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Constant) and re.fullmatch(r"\w+\.launch\.py", str(node.value)):
            yield from _declared(path.with_name(node.value))
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "DeclareLaunchArgument":
            yield node.args[0].value
            if any(each.arg == "default_value" for each in node.keywords):
                yield f"{node.args[0].value} is optional"
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "declare":
            shared = import_module("leo_doppler_nav.ros.launch_arguments")
            names = {**vars(shared), "declare": shared.defaults_of}
            for name, default in eval(ast.unparse(node), names).items():
                yield from [name] if default is None else [name, f"{name} is optional"]


WITHOUT_ROS = (python_names, flags, json_keys, launch_arguments)

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    from dds import confined

    parts = {part.__name__: sorted(part()) for part in WITHOUT_ROS}
    with confined(quiet=True) as probe:
        parts["ros_names"] = sorted(ros_names(probe))
    Path(sys.argv[1]).write_text(json.dumps(parts, indent=0) + "\n")
