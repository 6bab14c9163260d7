"""No output replaces an input, outputs are whole or absent, and a lack of memory is reported."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from leo_doppler_nav import Catalog, InputError, read_orbits, simulate
from leo_doppler_nav.cli.main import main
from leo_doppler_nav.formats.writers import omm_json_text, table_text, tle_text
from leo_doppler_nav.outputs import drafts_of, write_files


@pytest.fixture(scope="module")
def scene():
    return simulate()


def contents(folder):
    return {each: each.is_file() and each.read_bytes() for each in folder.rglob("*")}


def command(*words, limit="", **options):
    script = f'{limit}\nexec "$0" -m leo_doppler_nav "$@"'
    words = ["sh", "-c", script, sys.executable, *map(str, words)]
    return subprocess.run(words, capture_output=True, text=True, timeout=120, **options)


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize("target", ["orbits.html", "doppler.html"])
def test_report_never_replaces_an_input(scene, tmp_path, capsys, monkeypatch, link, target):
    monkeypatch.chdir(tmp_path)
    Path("orbits.html").write_text(f"<pre>\n{tle_text(scene.catalog)}</pre>")
    Path("doppler.html").write_text(table_text(scene.measurements))
    if link:
        link(target, "page.html")
    before, page = contents(tmp_path), "page.html" if link else str(tmp_path / target)
    assert main(["solve", "doppler.html", "--orbits", "orbits.html", "--report", page]) == 2
    assert f"is the input {target}" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_report_never_replaces_the_file_on_standard_input(scene, tmp_path):
    (page := tmp_path / "doppler.html").write_text(table_text(scene.measurements))
    with page.open() as file:
        done = command("solve", "-", "--report", page, stdin=file)
    assert done.returncode == 2 and "is the input" in done.stderr


def test_simulate_never_replaces_its_orbits(scene, tmp_path, capsys):
    (orbits := tmp_path / "orbits.tle").write_text(tle_text(scene.catalog))
    before = contents(tmp_path)
    assert main(["simulate", str(tmp_path), "--orbits", str(orbits), "--overwrite"]) == 2
    assert "is the input" in capsys.readouterr().err and contents(tmp_path) == before


def test_name_that_is_not_unicode_is_written(scene, tmp_path):
    catalog = Catalog(replace(each, name="A\ud800\nB") for each in scene.catalog)
    (tmp_path / "given").write_text(omm_json_text(catalog))
    assert main(["simulate", str(tmp_path), "--orbits", str(tmp_path / "given")]) == 0
    assert {each.name for each in read_orbits(tmp_path / "orbits.tle")} == {"A? B"}


@pytest.mark.parametrize("folder", [".", "new/deeper"])
def test_full_disk_leaves_everything_as_it_was(tmp_path, folder):
    (tmp_path / "doppler.csv").write_text("mine")
    before = contents(tmp_path)
    done = command("simulate", tmp_path / folder, "--overwrite", limit="ulimit -f 8")
    assert done.returncode == 2 and "nothing was written" in done.stderr
    assert contents(tmp_path) == before


def test_failure_at_the_last_file_puts_the_others_back(tmp_path):
    (tmp_path / "old").write_text("mine")
    before = contents(tmp_path)
    outputs = [tmp_path / name for name in ("old", "added", "never written")]
    with pytest.raises(InputError, match="nothing was written"), drafts_of(outputs) as drafts:
        drafts[0].write_text("theirs")
        drafts[1].write_text("theirs")
    assert contents(tmp_path) == before


def test_link_and_permissions_stay(tmp_path):
    (tmp_path / "file").touch(0o600)
    (tmp_path / "link").symlink_to("file")
    write_files({tmp_path / "link": "σ"})
    assert (tmp_path / "link").is_symlink() and (tmp_path / "file").read_bytes() == "σ".encode()
    assert (tmp_path / "file").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize("limit_mb", [90, 300, 520])
def test_lack_of_memory_is_status_2_with_a_message(tmp_path, limit_mb):
    """The libraries do not fit in the first two limits, and the table not in the last."""
    (tmp_path / "f").write_text("time,doppler,carrier\n" + "1769684454.5,1,1e9\n" * 3_000_000)
    done = command("solve", tmp_path / "f", limit=f"ulimit -v {limit_mb}000")
    assert done.returncode == 2
    assert done.stderr.startswith("leo-doppler: error: out of memory")
    assert done.stderr.count("\n") == 1
