"""The .deb that CPack makes of this build. deploy/check-package goes on to install one."""

import gzip
import os
import re
import shutil
import tomllib

import pytest

from harness import BIN, to_toml
from operating import DEPLOY, Authority, run, token_client

pytestmark = pytest.mark.tooling

EXAMPLE = DEPLOY / "examples" / "actuatord.toml"


def output(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_package_has_all_that_its_unit_and_its_user_need(tmp_path):
    builder = ("DEBFULLNAME=Zoë Builder", "DEBEMAIL=zoe@plant.example")
    output("env", *builder, "cpack", "--config", BIN.parent / "CPackConfig.cmake", "-B", tmp_path)
    [package] = tmp_path.glob("actuatord_*.deb")
    root = tmp_path / "root"
    output("dpkg-deb", "--raw-extract", package, root)

    unit = (root / "usr/lib/systemd/system/actuatord.service").read_text()
    for path in [
        *re.findall(r"/(?:usr|etc)/\S+", unit),
        "/usr/bin/actuatorctl",
        "/usr/bin/actuator-sim",
        "/usr/share/actuatord/make-certificates",
        "/usr/share/actuatord/proto/actuator/v1/actuator.proto",
        "/usr/share/actuatord/examples/70-actuatord.rules",
        "/usr/share/doc/actuatord/deployment.md",
    ]:
        assert (root / path[1:]).is_file(), path
    for page in ("man8/actuatord.8", "man1/actuatorctl.1", "man1/actuator-sim.1"):
        assert b".SH NAME" in gzip.decompress((root / f"usr/share/man/{page}.gz").read_bytes())
    assert (root / "DEBIAN/conffiles").read_text() == "/etc/actuatord/actuatord.toml\n"
    depends = output("dpkg-deb", "--field", package, "Depends")
    assert all(name in depends for name in ("libgrpc++", "libsystemd0", "sysusers"))
    assert "-dev" not in depends
    maintainer = "Zoë Builder <zoe@plant.example>\n"
    assert output("dpkg-deb", "--field", package, "Maintainer") == maintainer
    changelog = root / "usr/share/doc/actuatord/changelog.gz"
    assert output("dpkg-parsechangelog", "-l", changelog, "-S", "Maintainer") == maintainer

    output("systemd-sysusers", f"--root={root}")
    assert re.search(r"^dialout:.*:actuatord$", (root / "etc/group").read_text(), re.MULTILINE)


@pytest.mark.skipif(os.geteuid() != 0, reason="it needs a /run of its own")
def test_the_service_starts_at_each_installation_and_not_at_an_upgrade(tmp_path):
    """The real dpkg runs the package's scripts, and systemd's tools only say what they are told."""
    control = tmp_path / "package/DEBIAN"
    control.mkdir(parents=True)
    for script in ("preinst", "postinst", "prerm", "postrm"):
        shutil.copy(DEPLOY / "debian" / script, control)
    fields = "Package: actuatord\nVersion: 1\nArchitecture: all\nMaintainer: x\nDescription: x\n"
    (control / "control").write_text(fields)
    output("dpkg-deb", "--build", control.parent, tmp_path / "it.deb")
    for tool in ("systemd-sysusers", "systemctl", "deb-systemd-helper", "deb-systemd-invoke"):
        (tmp_path / tool).write_text(f'#!/bin/sh\necho {tool} "$@"\n')
        (tmp_path / tool).chmod(0o755)
    steps = f"""
        cd {tmp_path}; mount -t tmpfs none /run; mkdir -p /run/systemd/system root/var/lib/dpkg
        export PATH=$PWD:$PATH
        step() {{ dpkg --root=$PWD/root --log=log --force-script-chrootless "$@"; }}
        step -i it.deb; step -i it.deb; step -r actuatord; step -i it.deb"""
    said = output("unshare", "--mount", "sh", "-ec", steps)
    events = re.findall("invoke start|invoke stop|not restarted", said)
    assert events == ["invoke start", "not restarted", "invoke stop", "invoke start"]


def test_the_example_file_is_valid_and_opens_no_port():
    assert output(BIN / "actuatord", "--config", EXAMPLE, "--check").startswith(f"{EXAMPLE}: OK")
    assert {line["device"] for line in tomllib.loads(EXAMPLE.read_text())["line"]} == {"sim"}


def test_the_example_file_is_secure_with_its_remarks_switched_on(plant):
    Authority(plant.folder, name=".")
    token_client(plant, "prometheus", "viewer")
    config = tomllib.loads(re.sub(r"^#(?=\S)", "", EXAMPLE.read_text(), flags=re.MULTILINE))
    del config["version"]
    config["grpc"]["listen"][0] = "0.0.0.0:50051"
    config["http"]["listen"] = "0.0.0.0:8080"
    path = plant.folder / "actuatord.toml"
    path.write_text(to_toml(config))
    assert output(BIN / "actuatord", "--config", path, "--check").startswith(f"{path}: OK")


@pytest.mark.parametrize("page", ["actuatord.8", "actuator-sim.1"])
def test_a_manual_page_is_well_formed_and_has_its_programs_options(page):
    shown = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rHY=0", DEPLOY / "man" / page)
    assert (shown.returncode, shown.stderr) == (0, "")
    usage = output(BIN / page.rsplit(".")[0], "--help").split("Wire faults")[0]
    options = r"--[a-z][a-z-]+"
    assert set(re.findall(options, shown.stdout)) == set(re.findall(options, usage))
