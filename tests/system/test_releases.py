"""What each release gave its users still works. Its files come from the repository's history."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from actuatord import errors
from harness import BIN, PROTOCOLS, ROOT, axis_table, line_table, to_toml
from operating import run
from probes import environment
from record_backups import BACKUPS
from test_ctl import Ctl
from test_ctl_backup import TURNED, Bench
from test_http import HTTP, get

pytestmark = pytest.mark.tooling

RELEASES = dict(re.findall(r"^([\d.]+) (\w+)$", (ROOT / "tests/releases.txt").read_text(), re.M))
PACKAGE = "client-examples/python/src"
EXAMPLE = "deploy/examples/actuatord.toml"


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    """The folder of a release's sources."""
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASES[request.param]])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def output(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def python(tree, *arguments):
    return output(sys.executable, *arguments, env=environment(PYTHONPATH=str(tree / PACKAGE)))


def serve_example(plant, release):
    """The released example, with the test's own listeners and a simulator that tells the truth."""
    config = tomllib.loads((release / EXAMPLE).read_text())
    del config["version"], config["grpc"]
    sim = plant.simulator("bcc", addresses=[0], flags=["--no-pacing"])
    config["line"][0]["device"] = sim.device
    gateway = plant.gateway(config | HTTP)
    gateway.wait_online()
    return gateway, sim


def first_column(page, heading):
    """{title of the section: the `words` in the first column of its tables with that heading}."""
    found, title, wanted = {}, "", False
    for line in page.read_text().splitlines():
        if line.startswith("#"):
            title = line
        elif not line.startswith("|"):
            wanted = False
        elif re.match(rf"\| {heading} \|", line):
            wanted = True
        elif wanted:
            found.setdefault(title, []).extend(re.findall(r"`(\w+)`", line.split("|")[1]))
    return found


@pytest.mark.parametrize("package", ["released", "today's"])
def test_a_released_program_runs_on_the_released_configuration(plant, release, package):
    gateway, sim = serve_example(plant, release)
    program = Path(__file__).with_name("released_program.py")
    python(release if package == "released" else ROOT, program, gateway.address)
    assert (sim.position(0), sim.truth(0)["servo"]) == (pytest.approx(21, abs=0.03), False)


NAMES = """
import inspect, json, actuatord
from actuatord import errors

names = {}
owners = [actuatord, actuatord.Gateway, actuatord.Axis, actuatord.Jog, actuatord.Lease, errors]
for owner in owners:
    for name in getattr(owner, "__all__", [name for name in dir(owner) if name[0] != "_"]):
        value, facts = getattr(owner, name), []
        if inspect.isfunction(value):
            for place, each in enumerate(inspect.signature(value).parameters.values()):
                place = None if each.kind >= each.KEYWORD_ONLY else place
                facts.append(f"{each.name} {place} {each.kind} {each.default}")
        elif inspect.isclass(value) and issubclass(value, Exception):
            facts = [value.reason, *(base.__name__ for base in value.__mro__)]
        elif owner is errors:
            continue
        elif name.endswith("Options"):
            facts = value.__annotations__
        names |= {f"{owner.__name__}.{name} {fact}": 1 for fact in ["", *facts]}
print(json.dumps(names))
"""


def test_the_python_package_keeps_its_names_arguments_and_exceptions(release):
    released, today = (set(json.loads(python(tree, "-c", NAMES))) for tree in (release, ROOT))
    assert "Axis.inch distance 2 POSITIONAL_OR_KEYWORD None" in released
    assert released - today == set()


def test_the_reasons_keep_their_words_and_codes(release):
    def reasons(tree):
        (source,) = tree.glob("drivers/**/errors.cc")
        return set(re.findall(r'"(\w+)",\s*Code::k(\w+)', source.read_text()))

    assert (errors.BusyError.reason, "FailedPrecondition") in reasons(release)
    assert reasons(release) - reasons(ROOT) == set()


def test_a_released_backup_restores(plant, release):
    gateway, sim = serve_example(plant, release)
    backup = shutil.copy(release / "tests/unit/actuatorctl/backup_v1.toml", plant.folder)
    Ctl(gateway.address, plant.folder)("restore", "demo", backup)
    stored = sim.do("dump 0")["stored"]
    # The push is 15 % at a lead of 10, which 1.0.0 stored as 150.
    assert [stored[key] for key in ("common.00A", "common.015", "point.10.406")] == [400, 120, 150]
    gateway.prepare()
    gateway.move("demo", point=0)
    assert sim.position(0) == pytest.approx(12.5, abs=0.03)


@pytest.mark.parametrize(
    "backup", sorted(BACKUPS.glob("*/*.toml")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_backup_that_a_release_took_gives_the_controller_what_it_had(plant, backup):
    bench = Bench(plant, backup.stem, TURNED)
    expected = bench.stored() | json.loads(backup.with_suffix(".json").read_text())
    assert bench.stored() != expected
    shutil.copy(backup, bench.file)
    bench.restore()
    assert bench.stored() == expected


def test_every_release_has_its_backups():
    assert {folder.name for folder in BACKUPS.iterdir()} == set(RELEASES)


def test_the_metrics_keep_their_names_and_types(plant, release):
    page = (release / "docs/monitoring.md").read_text()
    released = set(re.findall(r"^\| `(actuatord_\w+)` \| (\w+)", page, re.M))
    assert ("actuatord_axis_homed", "gauge") in released
    gateway, _ = serve_example(plant, release)
    today = set(re.findall(r"^# TYPE (\w+) (\w+)", get(gateway, "/metrics").text, re.M))
    assert released - today == set()


def test_the_example_passes_as_it_stands_and_every_key_is_still_known(tmp_path, release):
    output(BIN / "actuatord", "--config", release / EXAMPLE, "--check")
    general = first_column(release / "docs/configuration.md", "Key")
    general = {re.search(r"\[(\w+)\]", title)[1]: keys for title, keys in general.items()}
    for protocol in PROTOCOLS:
        if not (page := release / f"docs/protocols/{protocol}.md").exists():
            continue
        tables = {name: dict.fromkeys(keys, 1) for name, keys in general.items()}
        for name, heading in (("line", "Line key"), ("axis", "(Axis key|Key)")):
            for keys in first_column(page, heading).values():
                tables[name] |= dict.fromkeys(keys, 1)
        assert len(tables["axis"]) > len(general["axis"])
        tables["line"] = [tables["line"] | line_table("one", protocol, "sim")]
        tables["axis"] = [tables["axis"] | axis_table("x", "one", protocol)]
        tables["client"] = [tables["client"]]
        # Most values are wrong. A key that never was shows that each table is read to its end.
        for table in tables.values():
            (table[0] if isinstance(table, list) else table)["never_was"] = 1
        (tmp_path / "all.toml").write_text(to_toml(tables))
        faults = run(BIN / "actuatord", "--config", tmp_path / "all.toml", "--check").stderr
        assert re.findall(r'unknown key "(\w+)"', faults) == ["never_was"] * len(tables), faults


@pytest.mark.parametrize(
    ("page", "command"),
    [
        ("deploy/man/actuatord.8", "actuatord --help"),
        ("deploy/man/actuator-sim.1", "actuator-sim --help"),
        ("docs/actuatorctl.md", "actuatorctl completion bash"),
    ],
)
def test_the_programs_keep_their_flags(release, page, command):
    def flags(text):
        return set(re.findall(r"--[a-z][a-z-]+", text.replace("\\-", "-")))

    program, *arguments = command.split()
    released = flags((release / page).read_text())
    assert "--version" in released
    output(BIN / program, "--version")
    assert released - flags(output(BIN / program, *arguments)) <= {"--version"}


def test_the_check_of_the_protos_fails_on_a_renumbered_field(tmp_path):
    protos = shutil.copytree(ROOT / "proto", tmp_path / "proto")
    status = protos / "actuator/v1/status.proto"
    status.write_text(status.read_text().replace("bool homed = 5;", "bool homed = 105;"))
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    result = run(ROOT / "proto/check-breaking", protos, env=os.environ | {"PATH": path})
    assert result.returncode == 1
    assert '"homed"' in result.stdout
    assert "this breaks release 1.0.0" in result.stderr


def test_the_packaged_configuration_is_unchanged_so_that_an_upgrade_asks_nothing(release):
    # Else dpkg stops at every edited copy, and offers to replace it.
    assert (ROOT / EXAMPLE).read_bytes() == (release / EXAMPLE).read_bytes()
