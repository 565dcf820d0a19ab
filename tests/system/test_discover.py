"""`actuatord --discover` on real ports. tests/unit/discover tries every address and rate."""

import signal
import subprocess
import tomllib
from typing import Any

import pytest

from actuator.v1 import actuator_pb2 as pb
from field import near, run_daemon
from harness import BIN, PATIENCE, Plant, Simulator, fails, wait_until
from operating import reload_by_signal
from test_serial_servers import Ser2net


def discover(plant: Plant, device: str, *flags: str) -> dict[str, Any]:
    """The printed file, which has passed --check."""
    found = run_daemon("--discover", device, *flags)
    assert found.returncode == 0, found.stderr
    assert "Trying" in found.stderr
    path = plant.folder / "found.toml"
    path.write_text(found.stdout)
    checked = run_daemon("--config", path, "--check")
    assert checked.returncode == 0, checked.stderr
    config = tomllib.loads(found.stdout)
    assert (
        f', with protocol "{config["line"][0]["protocol"]}"' in found.stderr.partition("Found")[2]
    )
    return config


def assert_untouched(sim: Simulator, address: int) -> None:
    truth = sim.truth(address)
    counts = ["motions_started", "eeprom_writes", "forbidden_commands", "stops_received"]
    assert [truth[count] for count in counts] == [0, 0, 0, 0]


def test_the_discovered_file_moves_the_axis_once_its_scale_is_confirmed(
    plant: Plant, protocol: str
) -> None:
    stepper = protocol == "sr4"
    sim = plant.simulator(protocol, [3], ["--baud", "9600"] if stepper else [])
    config = discover(plant, sim.device, *(["--protocol", "sr4"] if stepper else []))
    assert config["line"][0]["protocol"] == protocol
    assert_untouched(sim, 3)

    config["axis"] = config["axis"][:1]
    table = config["axis"][0]
    name = table["name"]
    gateway = plant.gateway(config)
    guessed = {"at": "resolution and speed_setting", "sr4": "steps_per_unit"}.get(protocol)
    if guessed:
        gateway.wait_online()
        for call, request in [
            (gateway.actuator.Home, pb.HomeRequest(axis=name)),
            (gateway.actuator.Move, pb.MoveRequest(axis=name, distance=1)),
            (gateway.actuator.Inch, pb.InchRequest(axis=name, direction="DIRECTION_POSITIVE")),
        ]:
            error = fails("FAILED_PRECONDITION", "NOT_ENABLED", call, request, timeout=PATIENCE)
            assert guessed in error.details()
        assert_untouched(sim, 3)
        del table["unconfirmed"]
        if stepper:
            table["steps_per_unit"] = sim.native(1)
        reload_by_signal(gateway)
    gateway.prepare()
    gateway.move(name, position=12.5)
    assert sim.position(3) == near(12.5)


@pytest.mark.parametrize("scheme", ["tcp", "rfc2217"])
@pytest.mark.parametrize("protocol", ["at", "iai-modbus"])
def test_discovers_through_a_serial_server(plant: Plant, protocol: str, scheme: str) -> None:
    sim = plant.simulator(protocol, [2, 5])
    server = Ser2net(plant, sim, scheme)
    wait_until(lambda: server.config.with_suffix(".pid").exists(), "ser2net")
    config = discover(plant, server.device)
    line = config["line"][0]
    assert (line["device"], line["protocol"], line["baud"]) == (server.device, protocol, 38400)
    assert [axis["address"] for axis in config["axis"]] == [2, 5]


def test_discovers_another_rate_through_a_serial_server(plant: Plant) -> None:
    sim = plant.simulator("iai-modbus", [0], ["--baud", "115200"])
    server = Ser2net(plant, sim, "rfc2217")
    wait_until(lambda: server.config.with_suffix(".pid").exists(), "ser2net")
    assert discover(plant, server.device, "--protocol", "IAI-Modbus")["line"][0]["baud"] == 115200


def test_finding_nothing_prints_no_file_and_says_what_to_check(plant: Plant) -> None:
    sim = plant.simulator("bcc")
    result = run_daemon("--discover", sim.device, "--protocol", "at")
    assert (result.returncode, result.stdout) == (1, "")
    assert "Check the cable" in result.stderr
    assert "Leave out --protocol" in result.stderr


def test_discovery_leaves_a_gateways_port_alone(plant: Plant) -> None:
    gateway, sim = plant.rig("bcc")
    gateway.wait_online()
    result = run_daemon("--discover", sim.device)
    assert (result.returncode, result.stdout) == (1, "")
    assert "in use" in result.stderr
    assert b"@" not in sim.received()


@pytest.mark.parametrize("ending", ["unplug", "interrupt"])
def test_discovery_ends_with_its_port_or_an_interrupt(plant: Plant, ending: str) -> None:
    sim = plant.simulator("sr4")
    command = [BIN / "actuatord", "--discover", sim.device]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        wait_until(sim.received, "a probe")
        if ending == "unplug":
            sim.do("unplug")
        else:
            process.send_signal(signal.SIGTERM)
        out, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, out) == (1 if ending == "unplug" else -signal.SIGTERM, "")
    assert (sim.device in errors) == (ending == "unplug")


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        (["--discover", "/dev/no-such-port"], 1, "the port is missing"),
        (["--discover", "/dev/null"], 1, "not a serial port"),
        (["--discover", ""], 2, "device"),
        (["--discover", "COM3"], 2, "Windows"),
        (["--discover", "sim"], 2, "actuator-sim"),
        (["--discover", "127.0.0.1:4001"], 2, "needs tcp://"),
        (["--discover", "/dev/null", "--protocol", "can"], 2, "iai-modbus"),
        (["--discover", "/dev/null", "--demo"], 2, "excludes"),
        (["--demo", "--protocol", "at"], 2, "--discover"),
    ],
)
def test_discovery_names_what_is_wrong_with_its_arguments(
    arguments: list[str], code: int, cause: str
) -> None:
    result = run_daemon(*arguments)
    assert (result.returncode, result.stdout) == (code, "")
    assert cause in result.stderr
