"""actuatorctl against the real daemon: motions, failures, terminals and connections."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import termios
import tomllib

import pytest

from harness import BIN, PATIENCE, wait_until
from operating import Authority, simulated_cell, token_client

RIGHT, LEFT = b"\x1b[C", b"\x1b[D"


class Ctl:
    """Runs actuatorctl in a folder, with nothing from the developer's environment."""

    def __init__(self, address, folder):
        self.folder = folder
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("ACTUATORD_")}
        self.env |= {"ACTUATORD_ADDRESS": address, "TERM": "xterm"}

    def start(self, *words, **streams):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [BIN / "actuatorctl", *map(str, words)]
        return subprocess.Popen(
            command, env=self.env, cwd=self.folder, text=True, **pipes | streams
        )

    def finish(self, process, code=0):
        """Returns its standard output and error."""
        try:
            out, err = process.communicate(timeout=10 * PATIENCE)
        finally:
            process.kill()
        assert process.returncode == code, f"{out}\n{err}"
        return out, err

    def __call__(self, *words):
        return self.finish(self.start(*words))[0]

    def json(self, *words):
        return [json.loads(line) for line in self(*words, "--json").splitlines()]

    def fails(self, code, *words):
        return self.finish(self.start(*words), code)[1]


def ready(plant, protocol, **options):
    gateway, sim = plant.ready(protocol, **options)
    return Ctl(gateway.address, plant.folder), gateway, sim


@pytest.fixture
def terminal():
    class Terminal:
        master, slave = pty.openpty()
        streams = dict.fromkeys(["stdin", "stdout", "stderr"], slave)
        shown = ""

        def read(self):
            while select.select([self.master], [], [], 0)[0]:
                self.shown += os.read(self.master, 65536).decode()
            return self.shown

        def type(self, keys):
            os.write(self.master, keys)
            self.read()

    yield Terminal()
    os.close(Terminal.master)
    os.close(Terminal.slave)


def test_the_same_commands_move_every_protocol(plant, protocol):
    gateway, sim = plant.rig(protocol, axes=2, axis={"offset": -50.0, "min": -50.0})
    gateway.wait_online()
    ctl = Ctl(gateway.address, plant.folder)
    for axis in "xy":
        ctl("servo", axis, "on")
        ctl("home", axis)
    assert ctl("move", "x", -40) == "x: arrived at -40 mm\n"
    ctl("move", "x", "--by", "-.5")
    ctl("inch", "x", "-", 1.5)
    assert sim.position() == pytest.approx(8, abs=0.03)

    [started] = ctl.json("move-group", "x=-45", "y,by=3,speed-percent=20", "--detach")
    ends = [ctl("wait", motion["id"]) for motion in started["motions"]]
    assert ends == ["x: arrived at -45 mm\n", "y: arrived at -47 mm\n"]
    assert [row["status"]["position"] for row in ctl.json("status", "--max-age", 0)] == [-45, -47]
    assert re.search(r"^y +standstill +-47 mm +yes", ctl("status"), re.MULTILINE)


def test_each_class_of_failure_has_its_exit_code_and_reason(plant):
    ctl, _, sim = ready(plant, "bcc")
    assert "must be a number" in ctl.fails(2, "move", "x", "1,5")
    assert "one target" in ctl.fails(2, "move", "x", 1, "--by", 1)
    assert "--push-range" in ctl.fails(2, "move", "x", 1, "--push-force-percent", 10)
    assert "NAME=VALUE" in ctl.fails(2, "move-group", "x=1,5")
    assert "NO_SUCH_AXIS" in ctl.fails(3, "move", "nobody", 1)
    assert "SOFT_LIMIT" in ctl.fails(4, "move", "x", 301)
    assert "UNSUPPORTED" in ctl.fails(9, "brake", "x", "on")
    assert "UNREACHABLE" in ctl.fails(7, "move", "x", 1, "--address", plant.folder / "absent")
    assert sim.truth()["motions_started"] == 1  # Homing.

    sim.do("obstacle 1 5")
    assert "device code D8" in ctl.fails(6, "move", "x", 20)
    error = json.loads(ctl.fails(5, "move", "x", 1, "--json"))["error"]
    assert (error["code"], error["reason"]) == ("FAILED_PRECONDITION", "ALARM_ACTIVE")
    assert "alarm D8" in ctl("status")

    with open("/dev/full", "w") as full:
        assert "No space" in ctl.finish(ctl.start("axes", stdout=full), 1)[1]
    sim.do("power 1 off")
    assert "not known to be at rest: x" in ctl.fails(8, "stop-all")


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_move_stops_and_says_where_it_rests(plant, sent):
    ctl, _, sim = ready(plant, "at")
    process = ctl.start("move", "x", 300, "--speed", 6)
    wait_until(lambda: sim.position() > 1, "the axis to move")
    process.send_signal(sent)
    # Dying of the signal is what ends a shell script, too.
    _, err = ctl.finish(process, -sent)
    assert not sim.truth()["moving"]
    said = re.search(r"x: standstill at ([\d.]+) mm", err)
    assert float(said[1]) == pytest.approx(sim.position(), abs=0.02)


def test_a_timeout_stops_a_move_but_not_one_that_is_waited_for(plant):
    ctl, _, sim = ready(plant, "bcc")
    assert "x: standstill at" in ctl.fails(6, "move", "x", 300, "--speed", 1, "--timeout", 2)
    assert not sim.truth()["moving"]
    [started] = ctl.json("move", "x", 300, "--speed", 1, "--detach")
    assert "was not stopped" in ctl.fails(8, "wait", started["motion"]["id"], "--timeout", 2)
    assert sim.truth()["moving"]
    assert "x: standstill" in ctl("stop", "x")


@pytest.mark.parametrize("names", ["", "xy", "xyz"])
def test_stop_takes_any_number_of_axes(plant, names):
    ctl, gateway, sim = ready(plant, "bcc", axes=3)
    for axis in "xyz":
        gateway.move(axis, position=300, speed=2, detach=True)
    stopped = re.findall(r"^(\w): standstill", ctl("stop", *names), re.MULTILINE)
    assert stopped == list(names or "xyz")
    assert [not sim.truth(n)["moving"] for n in (1, 2, 3)] == [axis in stopped for axis in "xyz"]


def test_an_axis_that_cannot_be_stopped_spares_none_of_the_others(plant):
    ctl, gateway, sim = ready(plant, "bcc", axes=2)
    gateway.move("y", position=300, speed=2, detach=True)
    sim.do("power 1 off")
    out, err = ctl.finish(ctl.start("stop", "typo", "x", "y"), 3)
    assert out.startswith("y: standstill")
    assert re.findall(r"(\w+) is NOT known to be at rest", err) == ["typo", "x"]
    assert not sim.truth(2)["moving"]


def test_a_gateway_lost_during_a_move_is_an_unknown_outcome(plant):
    ctl, gateway, sim = ready(plant, "bcc")
    process = ctl.start("move", "x", 300, "--speed", 1)
    wait_until(lambda: sim.truth()["moving"], "the axis to move")
    gateway.kill()
    assert "CONNECTION_LOST" in ctl.finish(process, 8)[1]


def test_a_lease_keeps_out_whoever_lacks_its_token(plant):
    ctl, _, _ = ready(plant, "bcc")
    token = ctl("lease", "acquire", "x", "--ttl", 600, "--holder", "Ann").strip()
    assert "leased to Ann" in ctl("status")
    assert "LEASED" in ctl.fails(5, "move", "x", 1)
    ctl("move", "x", 1, "--lease", token)
    assert "lasts 900 s" in ctl("lease", "renew", "--ttl", 900, "--lease", token)
    ctl("lease", "release", token)
    assert ctl("move", "x", 2) == "x: arrived at 2 mm\n"
    assert "printable ASCII" in ctl.fails(2, "status", "--lease", "a\nb")


@pytest.mark.parametrize("ending", ["q", signal.SIGINT, signal.SIGHUP, "gateway"])
def test_arrows_jog_while_they_repeat_and_the_terminal_is_always_restored(plant, terminal, ending):
    # A long heartbeat, so that it is the end of the repeats that stops the axis.
    ctl, gateway, sim = ready(plant, "bcc", axis={"jog_heartbeat_ms": 5000})
    before = termios.tcgetattr(terminal.slave)
    process = ctl.start("jog", "x", "--speed", 10, **terminal.streams)
    wait_until(lambda: "standstill" in terminal.read(), "the jog to begin")
    assert termios.tcgetattr(terminal.slave) != before
    wait_until(lambda: terminal.type(RIGHT) or sim.position() > 3, "a jog up")
    wait_until(lambda: not sim.truth()["moving"], "the axis to rest")
    top = sim.position()
    assert top < 40
    wait_until(lambda: terminal.type(LEFT) or sim.position() < top - 1, "a jog down")

    if ending == "gateway":
        gateway.kill()
        ctl.finish(process, 8)
    elif ending == "q":
        terminal.type(b"q")
        ctl.finish(process)
    else:
        process.send_signal(ending)
        ctl.finish(process, -ending)
    assert termios.tcgetattr(terminal.slave) == before
    if ending != "gateway":
        assert not sim.truth()["moving"]
        said = re.findall(r"x: standstill at ([\d.]+) mm", terminal.read())[-1]
        assert float(said) == pytest.approx(sim.position(), abs=0.02)


def test_the_jog_keys_step_and_teach(plant, terminal):
    ctl, _, sim = ready(plant, "bcc", axis={"positions": {"load": 12.5}})
    process = ctl.start("jog", "x", "--speed", 10, "--steps", "2,200", **terminal.streams)

    def press(keys, shown):
        terminal.shown = ""
        terminal.type(keys)
        wait_until(lambda: shown in terminal.read(), shown)

    press(b"", "standstill")
    press(b"s", "step 2 mm")
    press(LEFT, "SOFT_LIMIT")
    wait_until(lambda: "step 2 mm" in terminal.read().split("SOFT_LIMIT")[1], "the next step")
    press(RIGHT * 3, "standstill at 2 mm")
    press(b"tpick 2\n", '"pick 2" is 2 mm')
    press(b"t7\n", "point 7 is 2 mm")
    press(b"s", "step 200 mm")
    terminal.type(RIGHT)
    wait_until(lambda: sim.position() > 3, "a long step")
    terminal.type(RIGHT + b" ")
    wait_until(lambda: not sim.truth()["moving"], "the step to be cut short")
    press(b"q", 'positions = { "load" = 12.5, "pick 2" = 2 }')
    ctl.finish(process)
    assert sim.position() < 100
    assert sim.truth()["motions_started"] == 3  # With homing.
    assert ctl.json("point", "get", "x", 7)[0]["point"]["position"] == 2


def test_at_a_terminal_another_axiss_backup_needs_a_yes(plant, terminal):
    ctl, _, _ = ready(plant, "bcc", axes=2)
    ctl("backup", "x", "x.toml")
    ctl("point", "set", "y", 1, "--position", 5)
    for key, code, points in [(b"\n", 130, 1), (b"y", 0, 0)]:
        terminal.shown = ""
        process = ctl.start("restore", "y", "x.toml", **terminal.streams)
        wait_until(lambda: 'Overwrite "y" with the backup of "x"' in terminal.read(), "a question")
        terminal.type(key)
        ctl.finish(process, code)
        assert len(ctl("point", "export", "y").splitlines()[1:]) == points


def test_a_script_jogs_for_a_time_and_never_by_keys(plant):
    ctl, _, sim = ready(plant, "bcc", axis={"jog_heartbeat_ms": 5000})
    assert "need a terminal" in ctl.fails(2, "jog", "x")
    assert "x: standstill" in ctl("jog", "x", "--speed", 5, "--for", 2)
    assert sim.position() > 0
    assert not sim.truth()["moving"]


def test_watch_redraws_a_table_on_a_terminal_and_prints_lines_elsewhere(plant, terminal):
    ctl, gateway, _ = ready(plant, "bcc", axes=2)
    process = ctl.start("watch", **terminal.streams)
    gateway.move("y", position=12.5)
    table = r"\x1b\[HAXIS .*\nx +standstill +0 mm .*\ny +standstill +12\.5 mm"
    wait_until(lambda: re.search(table, terminal.read()), "the new position")
    process.send_signal(signal.SIGINT)
    ctl.finish(process, -signal.SIGINT)
    assert re.fullmatch(r"[\d:.]+ y: standstill at 12.5 mm\n", ctl("watch", "y", "--count", 1))


def test_trace_gives_time_frame_and_meaning_and_ends_with_its_reader(plant):
    ctl, _, _ = ready(plant, "bcc")
    frame = r"^\d\d:\d\d:\d\d\.\d{3} +\+[\d.]+ ms +bcc +sent +<STX>1n0+81<ETX> +axis 1: status$"
    assert re.search(frame, ctl("trace", "--count", 12), re.MULTILINE)
    process = ctl.start("trace", "bcc")
    process.stdout.close()
    assert process.wait(PATIENCE) == 0
    process.stderr.close()


def test_what_scan_prints_is_configuration_that_works(plant):
    ctl, gateway, _ = ready(plant, "bcc", axes=2, flags=["--no-pacing"], line={"timeout_ms": 60})
    tables = tomllib.loads(ctl("scan", "bcc"))["axis"]
    assert [table["address"] for table in tables] == [1, 2]
    gateway.close()
    gateway.config["axis"] = tables
    gateway.start()
    gateway.wait_online()


def test_a_scan_that_finds_nothing_says_what_to_try(plant):
    gateway, sim = plant.rig("bcc", line={"timeout_ms": 20})
    sim.do("power 1 off")
    out = Ctl(gateway.address, plant.folder)("scan", "bcc")
    assert out.startswith("# 0 controllers answered.\n")
    for advice in ("power", "cable", "protocol", "baud", "parity", "timeout_ms", "trace"):
        assert advice in out
    assert tomllib.loads(out) == {}


def test_setup_commands_reach_the_controller(plant):
    ctl, _, sim = ready(plant, "at", flags=["--no-pacing"], line={"allow_raw": True})
    assert "would change" in ctl("point", "set", "x", 3, "--position", 1, "--dry-run")
    assert "POINT_EMPTY" in ctl.fails(3, "point", "get", "x", 3)
    ctl("point", "set", "x", 3, "--type", "relative", "--position", -2.5, "--dwell-ms", 40)
    ctl("point", "copy", "x", 3, 4)
    ctl("move", "x", 7)
    ctl("point", "teach", "x", 5)
    ctl("point", "delete", "x", 1, 3)
    assert "power cycle" in ctl("param", "set", "x", "k7", -300)
    stored = sim.do("dump 1")["stored"]
    assert [stored.get(key) for key in ("P3", "P4", "T4", "P5", "K7")] == [
        None,
        -250,
        40,
        700,
        -300,
    ]
    assert re.search(r"^4 +relative +-2\.5 ", ctl("point", "list", "x"), re.MULTILINE)
    assert ctl("raw", "x", "?P4").startswith("P4.1=-250\n")


def test_it_connects_with_tls_and_tokens_and_through_no_proxy(plant):
    authority = Authority(plant.folder, ["bench"])
    clients = [token_client(plant, "ann", "viewer")]
    gateway = plant.gateway(simulated_cell() | {"tls": authority.table(), "client": clients})
    ctl = Ctl(gateway.address, plant.folder)
    ctl.env |= dict.fromkeys(
        ["grpc_proxy", "https_proxy", "http_proxy"], f"http://{gateway.address}"
    )
    ctl.env |= {"no_grpc_proxy": "", "no_proxy": ""}
    tls = ["--ca", "tls/ca.crt", "--cert", "tls/bench.crt", "--key", "tls/bench.key"]
    assert ctl("axes", "--names", *tls, "--token-file", "ann.token") == "x\ny\nz\n"
    assert "PERMISSION_DENIED" in ctl.fails(10, "home", "x", *tls, "--token-file", "ann.token")
    assert "UNAUTHENTICATED" in ctl.fails(10, "axes", *tls)
    assert "TLS" in ctl.fails(7, "axes")
    assert "together" in ctl.fails(2, "axes", *tls[:4])
    assert "PEM" in ctl.fails(2, "axes", "--ca", "ann.token")
    assert ctl("health", *tls) == "serving\n"
    assert "UNREACHABLE" in ctl.fails(1, "health")


def test_the_environments_certificates_do_not_keep_a_stop_from_the_unix_socket(plant):
    authority = Authority(plant.folder, ["bench"])
    socket = f"unix:{plant.folder}/grpc.sock"
    plant.gateway(simulated_cell() | {"tls": authority.table(), "grpc": {"listen": socket}})
    ctl = Ctl(socket, plant.folder)
    files = {"CA": "ca.crt", "CERT": "bench.crt", "KEY": "bench.key"}
    ctl.env |= {f"ACTUATORD_{key}": f"tls/{name}" for key, name in files.items()}
    assert ctl("stop", "x").startswith("x: ")
    assert "UNREACHABLE" in ctl.fails(7, "stop", "x", "--tls")


def test_a_speed_with_no_scale_names_the_key(plant):
    ctl, _, _ = ready(plant, "at", axis={"max_speed": None})
    assert "speed needs max_speed" in ctl.fails(9, "move", "x", 1, "--speed", 10)
