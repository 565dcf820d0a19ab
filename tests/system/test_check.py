"""`actuatorctl check` against each variant of the simulators, and the replay of its captures."""

import json
import re
import signal
import subprocess
import threading
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field

import pytest

from actuator.v1 import setup_pb2
from harness import PATIENCE, PROTOCOLS, ROOT, STEPS_PER_MM, Plant, wait_until
from operating import token_client
from replay import MismatchError, load, replay
from test_ctl import Ctl

QUICK = ["--distance", 6, "--speed", 18]
TRIES = 5
HOMED = {"start_homed": "true", "start_servo_on": "true", "start_position": 100}


# Words from the offer of each step of a thorough check.
THIN_AIR, INPUTS, POWER = "into thin air, on", "homing input", "Switch "
BLOCK, LIMIT, JOG, WARNING = "firm block", "soft limit", "will jog", "a warning"
RELEASE, COUNTER, WAKE = "be released", "Its counter", "is asleep"


class Person:
    """Answers from what the simulated axis really does, and declines a question with `refuse`.

    Of a thorough check's steps it does those in `steps`.
    """

    def __init__(self, sim, refuse=None, steps=(), distance=6):
        self.sim, self.refuse, self.steps, self.distance = sim, refuse, steps, distance
        self.start = 0
        self.before_own_motion = None

    def answer(self, question):
        if self.refuse and self.refuse in question:
            return "no"
        if "skips it" in question and not any(step in question for step in self.steps):
            return "no"
        self.act(question)
        went = self.sim.position() - self.start
        truths = {
            "home_level": '"low"' in question,
            "its home end": (went > 0) == ("away from" in question),
            "holding torque": not self.sim.truth()["servo"],
        }
        if any(words in question and not true for words, true in truths.items()):
            return "no"
        return f"{abs(went):.3f}" if "what you measured" in question else "yes"

    def act(self, question):
        for words, command in {
            "Trip the home sensor": "displace 1 -1000",
            "clear again": "displace 1 1000",
            "may it move": "reset-range 1",
            BLOCK: f"obstacle 1 {self.start + self.distance / 2}",
            "block out of the way": "obstacle 1 none",
            "Is it off": "power 1 off",
            "Is it on": "power 1 on",
        }.items():
            if words in question:
                self.sim.do(command)
        if "may it move" in question and "all the way to its home" not in question:
            self.start = self.sim.position()
        if INPUTS in question:
            self.before_own_motion = self.sim.truth()
            with suppress(AssertionError):  # The inputs may be shut out.
                self.sim.do("start-input 1 home")


class HoldUps(threading.Thread):
    """Notes how late the host wakes a sleeper, at worst."""

    def __init__(self):
        super().__init__(daemon=True)
        self.longest, self.ended = 0.0, threading.Event()
        self.start()

    def run(self):
        then = time.monotonic()
        while not self.ended.wait(0.01):
            now = time.monotonic()
            self.longest, then = max(self.longest, now - then - 0.01), now

    def close(self):
        self.ended.set()


def rig(plant, protocol, settings, **options):
    settings = {"homing_ms": 300, "start_position": 0} | settings
    flags = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    options["line"] = {"timeout_ms": 1000} | options.get("line", {})
    if protocol in ("bcc", "iai-modbus"):
        flags += ["--baud", "115200"]
        options["line"] = {"baud": 115200} | options["line"]
    gateway, sim = plant.rig(protocol, flags=flags, **options)
    return Ctl(gateway.address, plant.folder), gateway, sim


def check(ctl, person, *words):
    """Returns the findings by name, and the exit code."""
    words = ["check", "x", "--json", "--output", "x.toml", *(words or QUICK)]
    process = ctl.start(*words, stdin=subprocess.PIPE)
    try:
        for line in process.stderr:
            print(line, end="")
            if "[yes/no" in line:
                print(person.answer(line), file=process.stdin, flush=True)
        findings = [json.loads(line) for line in process.stdout]
        return {name: f for f in findings for name in f["name"].split(", ")}, process.wait()
    finally:
        process.kill()


@dataclass
class Variant:
    """`seen` gives what a finding must show, where that is not the setting of its name.

    `keys` gives what each finding that does not hold must advise. All others must hold.
    With `steps`, the check is thorough.
    """

    protocol: str
    name: str
    settings: dict
    seen: dict = field(default_factory=dict)
    keys: dict = field(default_factory=dict)
    moves: bool = True
    axis: dict = field(default_factory=dict)
    line: dict = field(default_factory=dict)
    replayed: bool = False
    steps: tuple = ()
    cards: int = 1


def between(least, most):
    return lambda seen: least <= float(seen) <= most


# fmt: off
VARIANTS = [
    Variant("at", "usual", {
        "speed_setting": "standard", "max_speed": 600, "stop_at_rest": "ok", "empty_point": "ok",
        "no_alarm": "ok", "stop_answers": "at_rest", "end_inside_reply": "false",
        "reserved_bits": "false", "reading_error": 0, "stale_done_ms": 0, "resolution": 0.01,
        "max_acceleration": 5000, "deceleration_base": "maximum", "missed_push": "ng",
        "announce_input_end": "false",
    }, {"max_acceleration": between(4000, 6000),
        "stroke": "0 to 500 mm", "state": "not homed, servo not on, at 0 mm", "stop": "",
        "ram_writes": "", "eeprom_writes": "1, for the scratch point", "baud": "38400",
        "reply_delay_ms": between(0, 9), "homing_ms": between(300, 5000)}, replayed=True,
            steps=(THIN_AIR, INPUTS)),
    Variant("at", "awkward", HOMED | {
        "stop_at_rest": "ng", "empty_point": "ng", "no_alarm": "zero", "stop_answers": "at_once",
        "end_inside_reply": "true", "reserved_bits": "true", "reading_error": 2, "stroke": 400,
        "stale_done_ms": 200, "max_acceleration": 1500, "deceleration_base": "acceleration",
        "missed_push": "end", "announce_input_end": "true",
    }, {"stroke": "0 to 400 mm", "state": "homed, servo on, at 100.02 mm",
        "stale_done_ms": between(50, 210), "max_acceleration": between(1200, 1800)},
            steps=(THIN_AIR, INPUTS)),
    Variant("at", "slower", HOMED | {"max_speed": 400, "stop_at_rest": "nothing"},
            keys={"max_speed": "max_speed = 400", "max_acceleration": "correct max_acceleration"},
            axis={"max_acceleration": 12000}),
    Variant("at", "rightly custom", HOMED | {
        "speed_setting": "custom", "deceleration_base": "acceleration",
    }, axis={"speed_setting": "custom"}),
    Variant("at", "fine", HOMED | {
        "resolution": 0.001, "start_position": 1, "empty_point": "zero", "no_alarm": "ng",
    }, keys={"distance": "resolution = 0.001"}),
    Variant("at", "custom", HOMED | {"speed_setting": "custom"},
            keys={"speed_setting": 'speed_setting = "custom"', "calls": ""}),
    Variant("at", "not custom", HOMED | {"speed_setting": "standard"},
            keys={"speed_setting": 'speed_setting = "standard"', "calls": ""},
            axis={"speed_setting": "custom"}),
    Variant("at", "silent", {"baud": 9600, "wrong_baud": "silence"}, {"baud": "38400"},
            {"baud": "baud"}, moves=False),
    Variant("at", "garbled", {"baud": 9600, "wrong_baud": "garbage"}, {"baud": "38400"},
            {"baud": "baud"}, moves=False),
    Variant("bcc", "usual", {
        "lead": 10, "pulses_per_turn": 800, "home_end": "motor", "motor_end_zero": -1,
        "undefined_words": "junk", "speed_reading": "actual", "lead_readable": "true",
        "runs_edited_point": "true", "ready_while_homing": "true", "stop_while_homing": "accept",
        "rehoming_clears_homed": "false", "turnaround_ms": 0, "home_code": 7,
        "push_time_in": "parameter", "beyond_limit": "alarm", "alarm_drops_servo": "true",
    }, {"stop": "", "eeprom_writes": "0"}, steps=(BLOCK, LIMIT)),
    Variant("bcc", "own code", {
        "home_code": 5, "push_time_in": "point", "beyond_limit": "hold", "homing_ms": 0,
    }, {"homing_ms": between(0, 5000)}, {"push_time_in": 'push_time_in = "point"'},
            axis={"home_code": 5}, steps=(BLOCK, LIMIT)),
    Variant("bcc", "wrong code", {}, {"home_code": "5"},
            {"home_code": "set home_code", "homing_ms": "", "calls": ""}, axis={"home_code": 5}),
    Variant("bcc", "far end", HOMED | {
        "home_code": 8, "alarm_drops_servo": "false", "start_position": 290,
    }, {"home_code": None, "beyond_limit": "alarm"}, axis={"home_code": 8}, steps=(LIMIT,)),
    Variant("bcc", "awkward", {
        "start_homed": "true", "motor_end_zero": 0,
        "undefined_words": "zero",
        "lead_readable": "false", "ready_while_homing": "false", "stop_while_homing": "refuse",
        "rehoming_clears_homed": "true",
    }, keys={"motor_end_zero": "motor_end_zero = 0"}, replayed=True),
    Variant("bcc", "no push", HOMED | {
        "runs_edited_point": "false", "speed_reading": "zero", "start_servo_on": "false",
        "servo_ready_ms": 400,
    }, {"servo_ready_ms": between(400, 5000)},
            {"runs_edited_point": "store each push", "calls": ""}),
    Variant("bcc", "fine", HOMED | {
        "pulses_per_turn": 8000, "start_position": 1, "speed_reading": "commanded",
    }, keys={"distance": "pulses_per_turn = 8000"}),
    Variant("bcc", "another model", {
        "lead": 6, "home_end": "far", "undefined_words": "refused", "speed_reading": "refused",
        "reply_delay_ms": 30,
    }, {"reply_delay_ms": between(28, 40)},
            {"lead": "lead = 6", "home_end": "home_code = 8"}, moves=False),
    Variant("bcc", "coarse", HOMED | {"boot_ms": 0}, {"boot_ms": between(0, 250)},
            {"stroke": "the scale is wrong"}, moves=False, axis={"pulses_per_turn": 8000},
            steps=(POWER,)),
    Variant("bcc", "slow to listen", {"turnaround_ms": 20}, keys={"answers": "gap_ms"},
            moves=False, line={"timeout_ms": 25}),
    Variant("iai-modbus", "usual", {
        "parameters": "usual", "edition": "later", "mode_switch": "auto", "pio_pattern": 0,
        "encoder": "incremental", "max_speed": 600, "max_acceleration": 9800, "lead": 10,
        "max_push_percent": 70, "enable_switch": "shown", "reserved_bits": "true",
        "push_bit": "away", "move_clears_early": "true", "done_with_servo_off": "true",
        "rehoming_clears_homed": "true", "miss_clears": "after_approach", "speed_step": 2.5,
        "push_outlasts_stop": "true", "false_contact_ms": 100, "start_uptime_ms": 3600000,
    }, {"speed_step": "17.5", "false_contact_ms": between(1, 140), "stop": "",
        "start_uptime_ms": between(3600000, 3700000)}, replayed=True),
    Variant("iai-modbus", "awkward", {
        "parameters": "shifted", "edition": 2007, "undefined_words": "junk", "lead": 6,
        "mode_switch": "manual", "max_speed": 300, "max_acceleration": 4900, "speed_step": 7,
        "max_push_percent": 50, "enable_switch": "undefined", "reserved_bits": "false",
        "move_clears_early": "false", "done_with_servo_off": "false", "miss_clears": "at_start",
        "rehoming_clears_homed": "false", "push_outlasts_stop": "false", "false_contact_ms": 0,
        "start_uptime_ms": 5, "start_homed": "true", "phase_finding_ms": 500, "family": "scon",
        "warning_outlasts_reset": "false", "inputs_always_start": "true", "lost_after_retargets": 3,
    }, {"speed_step": "14", "start_uptime_ms": between(5, 100000),
        "servo_ready_ms": between(600, 5000)},
            {"undefined_words": "read_parameters = false", "inputs_always_start": "inputs quiet"},
            steps=(JOG, WARNING, INPUTS)),
    Variant("iai-modbus", "zeros", {
        "start_homed": "true", "start_position": 100, "parameters": "zero", "edition": 2007,
        "undefined_words": "zero", "miss_clears": "at_contact", "family": "pcon",
        "warning_outlasts_reset": "true", "inputs_always_start": "false", "lost_after_retargets": 0,
    }, {"family": "pcon or acon"},
            {"parameters": "max_speed", "undefined_words": "read_parameters = false"},
            axis={"invert": True, "min": -300.0, "max": 0.0}, steps=(JOG, WARNING, INPUTS)),
    Variant("iai-modbus", "reversed", {
        "start_homed": "true", "start_position": 100, "push_bit": "home", "parameters": "refused",
        "edition": 2007, "undefined_words": "refused", "encoder": "incremental",
    }, keys={"push_bit": "reverse_push_flag = true", "parameters": "max_speed", "calls": ""},
            steps=(POWER,)),
    Variant("iai-modbus", "idle", HOMED | {
        "idle_off_ms": 1, "pio_pattern": 4, "encoder": "absolute", "boot_ms": 1600,
    }, {"idle_off_ms": "it turned off", "boot_ms": between(400, 1850)},
            {"idle_off_ms": "idle timer"}, moves=False, steps=(POWER,)),
    Variant("sr4", "usual", {
        "loop_echo": "false", "status_prefix": "false", "status_return": "false", "home_bit": 1,
        "home_level": "low", "command_ms": 0, "start_position": 50, "start_cold": "false",
        "enable_bit": 0, "chip": "cy545",
    }, {"cold_reads": "woken", "mode": "160", "step_count": ""}, replayed=True,
            steps=(RELEASE, COUNTER)),
    Variant("sr4", "other chip", {
        "start_position": 50, "enable_bit": 2, "chip": "cy550", "after_power_cycle": "woken",
        "breaks_loop": "false",
    }, {"enable_bit": "it stays energised"}, {"enable_bit": "set enable_bit"}, cards=2,
            steps=(RELEASE, COUNTER, POWER)),
    Variant("sr4", "awkward", {
        "loop_echo": "true", "status_prefix": "true", "status_return": "true", "home_bit": 3,
        "command_ms": 60, "start_position": 50, "after_power_cycle": "cold", "wake_returns": 2,
        "breaks_loop": "true",
    }, {"command_ms": between(1, 200), "wake_returns": "4 at most"}, {"home_bit": "home_bit = 3"},
            moves=False, cards=2, steps=(POWER, WAKE)),
    Variant("sr4", "other level", {
        "home_level": "high", "start_position": 50, "after_power_cycle": "cold", "wake_returns": 6,
    }, {"wake_returns": "more than 4"},
            {"home_level": 'home_level = "high"', "wake_returns": "again"}, moves=False,
            steps=(POWER, WAKE)),
    Variant("sr4", "other scale", {"start_position": 50}, keys={"distance": "per_unit = 50"},
            axis={"steps_per_unit": STEPS_PER_MM / 2}),
    Variant("sr4", "asleep", {"start_cold": "true", "cold_reads": "busy"},
            keys={"cold_reads": "init-line", "state": ""}, moves=False),
    Variant("sr4", "mute", {"start_cold": "true", "cold_reads": "ready"},
            keys={"cold_reads": "init-line", "baud": ""}, moves=False),
]
# fmt: on

# Settings that show in a finding of another name.
SHOWN_IN = {
    "start_position": "state",
    "start_homed": "state",
    "start_servo_on": "state",
    "resolution": "distance",
    "pulses_per_turn": "distance",
    "turnaround_ms": "answers",
    "phase_finding_ms": "servo_ready_ms",
    "start_servo_blocked": "servo_ready_ms",
    "start_cold": "cold_reads",
}
# Those that no check tells. docs/check.md gives the reasons.
UNTOLD = {
    "at": {"direct_position_saves", "parameters_apply"},
    "bcc": {"save_ms", "bad_checksum"},
    "iai-modbus": {
        *("rows_need_control", "rows", "unhomed_row", "row_coils", "beyond_limit"),
        *("identifies", "identify_ms", "calendar", "moves_without_control", "stop_coil_clears"),
        *("needs_silences", "broadcast_ms"),
    },
    "sr4": {"busy_write", "lower_switch", "upper_switch", "pass_through"},
}


def settings_offered(protocol):
    """The keys in the simulator's manual."""
    manual = (ROOT / "docs" / "simulator.md").read_text()
    sections = manual.partition("## Settings")[2].partition("## What is assumed")[0].split("### ")
    return {
        key
        for section in sections[1:]
        if section.startswith("Every") or f"`{protocol}`" in section.partition("\n")[0]
        for cell in re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
        for key in re.findall(r"`(\w+)`", cell)
    }


def cases():
    """A check mostly waits, so they run side by side. The sanitizers get one of each protocol."""
    for protocol in PROTOCOLS:
        own = [each for each in VARIANTS if each.protocol == protocol]
        yield pytest.param([each for each in own if each.replayed], id=f"{protocol}, replayed")
        others = [each for each in own if not each.replayed]
        yield pytest.param(others, id=f"{protocol}, others", marks=pytest.mark.tooling)


@pytest.mark.parametrize("variants", list(cases()))
def test_it_tells_the_variants_apart(plant, variants):
    with ThreadPoolExecutor(4) as pool:
        runs = {each.name: pool.submit(try_variant, plant.folder, each) for each in variants}
    failures = {name: run.exception() for name, run in runs.items()}
    assert not any(failures.values()), "\n".join(f"{k}: {v!r}" for k, v in failures.items() if v)


def try_variant(folder, variant):
    """A host that holds the programs up hides what lasts milliseconds, so that costs a new try.

    That has longer motions. What the axis really did must be right in every try.
    """
    for attempt in range(TRIES):
        own = folder / f"{VARIANTS.index(variant)}-{attempt}"
        own.mkdir()
        with closing(Plant(own)) as plant, closing(HoldUps()) as hold_ups:
            findings, code = check_variant(plant, variant, stretch=4 if attempt else 1)
            try:
                assert_findings(variant, findings, code)
                if variant.replayed:
                    assert_every_setting_is_accounted_for(variant.protocol, findings)
                    assert "steps went as recorded" in replay(plant, load(own / "x.toml"))
                return
            except (AssertionError, MismatchError) as error:
                if attempt == TRIES - 1 or hold_ups.longest < 0.015:
                    raise
                print(f"{variant.name} was held up for {hold_ups.longest:.3f} s: {error}")


def check_variant(plant, variant, stretch):
    distance, settings = 6 * stretch, {"homing_ms": 300 * stretch} | variant.settings
    # Only where silence is looked for must a timeout be short.
    patient = variant.moves and not {POWER, JOG} & set(variant.steps)
    line = {"allow_raw": True} | ({} if patient else {"timeout_ms": None}) | variant.line
    options = {"line": line, "axis": variant.axis, "axes": variant.cards}
    ctl, gateway, sim = rig(plant, variant.protocol, settings, **options)
    if "baud" in variant.keys:
        wait_until(lambda: gateway.line().counters.timeouts > 3, "the gateway to give up")
    else:
        gateway.wait_online()
    if variant.moves:
        wait_until(lambda: gateway.state() in ("STANDSTILL", "DISABLED"), "rest")
    if variant.replayed and gateway.status().homed:
        gateway.move(position=0.05)  # This gateway then knows more than the replay's.
    if THIN_AIR in variant.steps:  # As an earlier push would have.
        request = setup_pb2.RawExchangeRequest(axis="x", command="M254=5")
        gateway.setup.RawExchange(request, timeout=PATIENCE)
    if WARNING in variant.steps:
        sim.do("warning 1 48")
    stored, memory = sim.truth()["eeprom_writes"], sim.do("dump 1")["live"]
    person = Person(sim, None if variant.moves else "may it move", variant.steps, distance)
    words = ["--distance", distance, "--speed", 18, *(["--thorough"] if variant.steps else [])]
    outcome = check(ctl, person, *words)

    truth = sim.truth()
    assert truth["eeprom_writes"] - stored == (variant.protocol == "at" and variant.moves)
    assert not any(truth[key] for key in ("forbidden_commands", "bytes_while_busy", "moving"))
    if LIMIT in variant.steps:
        limits = ("common.002", "common.003")
        assert [sim.do("dump 1")["live"][key] - memory[key] for key in limits] == [0, 0]
        assert truth["alarm"] == 0
    if COUNTER in variant.steps:
        assert truth["counter"] == 0
    truth = person.before_own_motion or truth
    if variant.moves:
        assert truth["greatest_position"] - truth["least_position"] <= sim.native(distance + 0.1)
    else:
        assert truth["motions_started"] == 0
    return outcome


def assert_findings(variant, findings, code):
    failed = {name: f for name, f in findings.items() if f["verdict"] == "not held"}
    assert (failed.keys(), code) == (variant.keys.keys(), int(bool(variant.keys))), failed
    for name, advice in variant.keys.items():
        assert advice in failed[name]["advice"]
    told = {k: str(v) for k, v in variant.settings.items() if k not in SHOWN_IN}
    for name, expected in (told | variant.seen).items():
        seen = findings[name]["seen"]
        assert (findings[name]["verdict"] == "not testable") == (expected is None), findings[name]
        assert expected(seen) if callable(expected) else seen == (expected or ""), findings[name]
    assert all(f["advice"] for f in findings.values() if f["verdict"] != "held")


def assert_every_setting_is_accounted_for(protocol, findings):
    offered = settings_offered(protocol)
    assert len(offered) > 15
    tried = {
        key
        for each in VARIANTS
        for key in each.settings | each.seen | each.keys
        if each.protocol == protocol or key not in UNTOLD[protocol]
    }
    told = {key for key in offered if {key, findings[SHOWN_IN.get(key, key)]["name"]} & tried}
    assert offered - told == UNTOLD[protocol]


def test_a_servo_that_stays_off_is_a_finding(plant):
    ctl, gateway, sim = rig(plant, "iai-modbus", {"start_servo_blocked": "true"})
    gateway.wait_online()
    findings, code = check(ctl, Person(sim))
    assert (findings["servo_ready_ms"]["verdict"], code) == ("not held", 1)
    assert sim.truth()["motions_started"] == 0


def test_nothing_more_moves_after_a_no_or_the_end_of_the_input(plant):
    ctl, gateway, sim = rig(plant, "at", HOMED | {"start_position": 295})
    gateway.wait_online()

    def answer(text, code=0):
        process = ctl.start("check", "x", *QUICK, stdin=subprocess.PIPE)
        out, err = process.communicate(text, timeout=300)
        assert process.returncode == code, err
        return out, sim.truth()["motions_started"], sim.truth()["eeprom_writes"]

    for text in ["", "no\nyes\n", "yes\n", "yes\nyes please\nyes\n"]:
        assert answer(text)[1:] == (0, 0)
    assert answer("y\nYES")[1] == 1
    assert sim.position() == pytest.approx(289)
    out, motions, _ = answer("yes\nyes\nno\nyes\n", 1)
    assert re.search(r"^not held +direction", out, re.MULTILINE) and "invert = true" in out
    assert motions == 2
    assert list(plant.folder.glob("check-at-*.toml"))

    for words in (["--distance", 76], ["--distance", -1], ["--speed", 26], ["--output", "-"]):
        assert words[0] in ctl.fails(2, "check", "x", *words)
    assert "cannot write" in ctl.fails(1, "check", "x", "--output", "no/such/folder")


def test_a_thorough_check_skips_what_is_not_answered_or_not_allowed(plant):
    clients = {"client": [token_client(plant, "jane", "operator")]}
    ctl, _, sim = rig(plant, "bcc", HOMED, config=clients)
    ctl.env["ACTUATORD_TOKEN_FILE"] = "jane.token"
    wait_until(lambda: "standstill" in ctl("status", "x"), "x to be online")
    words = ["check", "x", "--thorough", "--distance", 6, "--speed", 12]
    process = ctl.start(*words, stdin=subprocess.PIPE)
    out, _ = process.communicate("yes\nyes\nyes\nlater\nyes\n", timeout=300)
    reasons = dict(re.findall(r"^not testable +(\w+)\n.*\n +-> (.*)", out, re.MULTILINE))
    assert reasons["push_time_in"] == reasons["boot_ms"] == "you skipped it"
    assert reasons["beyond_limit"] == "it needs the engineer role"
    assert sim.position() == pytest.approx(100, abs=0.03)


@pytest.mark.tooling
def test_ctrl_c_leaves_the_controllers_limit_as_it_was(plant):
    ctl, gateway, sim = rig(plant, "bcc", HOMED | {"beyond_limit": "hold"})
    gateway.wait_online()

    def limit():
        return sim.do("dump 1")["live"]["common.003"]

    before = limit()
    process = ctl.start("check", "x", "--thorough", *QUICK, stdin=subprocess.PIPE)
    print("yes\nyes\nyes\nno\nyes", file=process.stdin, flush=True)
    wait_until(lambda: limit() != before, "a nearer limit")
    process.send_signal(signal.SIGINT)
    ctl.finish(process, -signal.SIGINT)
    assert (limit(), sim.truth()["moving"]) == (before, False)


def test_nothing_moves_if_the_axis_was_moved_during_the_question(plant):
    ctl, gateway, sim = rig(plant, "bcc", HOMED)
    gateway.wait_online()
    person = Person(sim)
    person.answer = lambda _: gateway.move(position=110) and "yes"
    findings, _ = check(ctl, person)
    assert "something else has moved" in findings["direction"]["advice"]
    assert sim.truth()["motions_started"] == 1


def test_ctrl_c_stops_the_axis_and_the_capture_holds_no_secrets(plant):
    clients = {"client": [token_client(plant, "jane", "operator")]}
    token = (plant.folder / "jane.token").read_text().strip()
    ctl, gateway, sim = rig(plant, "bcc", HOMED, axes=2, config=clients)
    ctl.env["ACTUATORD_TOKEN_FILE"] = "jane.token"
    wait_until(lambda: "standstill" in ctl("status", "x"), "x to be online")
    asking = ctl.start("check", "x", stdin=subprocess.PIPE)
    assert "may it move" in asking.stderr.readline()
    asking.send_signal(signal.SIGINT)
    assert asking.wait(PATIENCE) == -signal.SIGINT
    assert sim.truth()["stops_received"] == 0

    words = ["check", "x", "--distance", 50, "--speed", 2, "--output", "x.toml"]
    process = ctl.start(*words, stdin=subprocess.PIPE)
    print("yes\nyes\nyes", file=process.stdin, flush=True)
    wait_until(lambda: sim.position() > 100.5, "the move")
    process.send_signal(signal.SIGINT)
    assert "standstill" in ctl.finish(process, -signal.SIGINT)[1]
    truth = sim.truth()
    assert (truth["moving"], truth["motions_started"]) == (False, 1) and truth["position"] < 140

    text = (plant.folder / "x.toml").read_text()
    for secret in (token, "jane", str(plant.folder), gateway.address, '"x"'):
        assert secret not in text
    frames = tomllib.loads(text)["wire"]["frames"]
    assert {data[:4] for _, kind, data in frames if kind == "sent"} == {b"\x021".hex()}
    assert frames[-1][0] > 0.2


CAPTURES = sorted((ROOT / "tests" / "captures").glob("*.toml"))


@pytest.mark.parametrize("path", CAPTURES, ids=lambda path: path.stem)
def test_a_kept_capture_replays(plant, path):
    assert "steps went as recorded" in replay(plant, load(path))


@pytest.mark.parametrize(
    ("recorded", "altered", "complaint"),
    [
        (b"P=00000300", b"P=00000280", "ends in OFF_TARGET, and the capture says success"),
        (b"p 300", b"p 301", "the driver sent b'W1Ep 300"),
    ],
)
def test_an_altered_capture_fails(plant, recorded, altered, complaint):
    capture = load(ROOT / "tests" / "captures" / "sr4-simulated.toml")
    for frame in capture["wire"]["frames"]:
        frame[2] = frame[2].replace(recorded.hex(), altered.hex())
    with pytest.raises(MismatchError, match=complaint):
        replay(plant, capture)
