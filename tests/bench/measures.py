"""One function a measure. Times on the wire come from the simulator's log."""

import bisect
import contextlib
import random
import re
import socket
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import grpc

import bare
import field
import load
from actuator.v1 import actuator_pb2 as pb
from actuator.v1 import gateway_pb2, gateway_pb2_grpc
from harness import BIN, DIRECT, axis_table, free_port, line_table, to_toml

WINDOW = 1.5  # Seconds, a whole number of idle polls.
ROUNDS = 5
# By address. The sr4 has none.
STOP_FRAMES = {
    "at": lambda address: b"@STOP.%d\r" % address,
    "bcc": lambda address: b"%Xd0000000000" % address,
    "iai-modbus": lambda address: bytes([address + 1]) + bytes.fromhex("05 042C FF00"),
}
# The exchanges that a status with its position takes.
STATUS_EXCHANGES = {"at": 2, "bcc": 2, "iai-modbus": 1, "sr4": 2}
NEEDS_A_GAP = {"bcc", "iai-modbus"}
TIMEOUT_MS = 100
# The bits of a status query and of the reply that the line allows for.
STATUS_BITS = {"at": 11 * (11 + 26), "bcc": 10 * (16 + 16), "iai-modbus": 10 * (8 + 47)}
# Slow enough to outlast a measure. The least on at is 1 %.
SLOW = {"at": 6, "bcc": 3, "iai-modbus": 3, "sr4": 3}
# Speeds and lengths that make a move last about 200 ms.
STROKE = {"at": (120, 21.0), "bcc": (120, 19.0), "iai-modbus": (120, 19.0), "sr4": (61, 2.6)}


@dataclass
class Row:
    measure: str
    protocol: str
    value: float
    target: float
    at_least: bool
    detail: str

    @property
    def met(self):
        return self.value >= self.target if self.at_least else self.value <= self.target


def cell(plant, protocol, axes, lines=1, baud=38400, one_a_card=False):
    """A simulator with homed axes named LINE.N, and a configuration for it."""
    shared = protocol == "sr4" and not one_a_card
    places = [(1 + n // 4, 1 + n % 4) if shared else (1 + n, 1) for n in range(axes)]
    if protocol in ("bcc", "iai-modbus"):
        places = [(address % 16, 1) for address, _ in places]
    flags = ["--baud", str(baud)] + (["--lines", str(lines)] if lines > 1 else [])
    if protocol != "sr4":
        flags += ["--set", "start_homed=true", "--set", "start_servo_on=true"]
    sim = plant.simulator(protocol, sorted({address for address, _ in places}), flags)
    config = {"line": [], "axis": []}
    for line, device in enumerate(sim.endpoints):
        config["line"].append(line_table(f"{line}", protocol, device) | {"baud": baud})
        for n, (address, motor) in enumerate(places):
            keys = {"motor": motor, "require_homing": False} if protocol == "sr4" else {}
            config["axis"].append(axis_table(f"{line}.{n}", f"{line}", protocol, address, **keys))
    return sim, config


def serve(plant, config):
    """Starts the gateway, and takes each axis off zero, where the sr4 driver reads more."""
    gateway = plant.gateway(config)
    gateway.wait_online()
    for call in [gateway.begin_move(axis["name"], position=1) for axis in config["axis"]]:
        call.result()
    return gateway


def frames(sim, start, end):
    sim.do("faults")
    return [when for when, _, _ in sim.chunks() if start <= when < end]


def exchange_rate(sim, start):
    times = frames(sim, start + 0.1, time.monotonic())
    return (len(times) - 1) / (times[-1] - times[0])


def script_rate(sim, protocol, connection):
    with connection as wire:
        script = bare.SCRIPTS[protocol](wire)
        start = time.monotonic()
        while time.monotonic() < start + WINDOW:
            script.busy()
            script.position()
        return exchange_rate(sim, start)


def reply_rate(gateway, sim, readers):
    with load.clients(gateway, readers=readers) as count:
        start, before = time.monotonic(), count.value
        time.sleep(WINDOW)
        return (count.value - before) / (time.monotonic() - start), exchange_rate(sim, start)


def throughput(plant, protocol):
    for baud in (38400, 115200):
        sim, config = cell(plant, protocol, 4, baud=baud, one_a_card=True)
        names = [axis["name"] for axis in config["axis"]]
        rounds = []
        # In turns, so that a change in the machine's mood hits all three alike. The gateway
        # goes first, and leaves the axes where every reply has the same length.
        for _ in range(ROUNDS):
            gateway = serve(plant, config)
            _, ours = reply_rate(gateway, sim, names)
            reads = reply_rate(gateway, sim, names * 8)[0] if baud == 38400 else 0
            plant.started.pop().close()
            script = script_rate(sim, protocol, bare.direct(sim.device, baud))
            ser2net = script_rate(sim, protocol, bare.through_ser2net(sim.device, baud))
            rounds.append((ours, reads, script, ser2net))
        ours, reads, script, ser2net = map(statistics.median, zip(*rounds, strict=True))
        detail = f"{ours:.1f}/s; script {script:.1f}, ser2net {ser2net:.1f}"
        yield Row(f"Exchanges at {baud} / ser2net's", protocol, ours / ser2net, 1, True, detail)
        yield Row(f"Exchanges at {baud} / script's", protocol, ours / script, 1, True, detail)
        if reads:
            statuses = script / STATUS_EXCHANGES[protocol]
            detail = f"{reads:.0f}/s; script {statuses:.1f}"
            ratio = reads / statuses
            yield Row("Fresh reads, 32 clients / script's", protocol, ratio, 6, True, detail)
        plant.close()


def sleeps(task):
    """How often a thread has gone to sleep, and so been woken."""
    return int(
        re.search(r"^voluntary_ctxt_switches:\s*(\d+)", (task / "status").read_text(), re.M)[1]
    )


def wake_ups(plant, protocol):
    _, config = cell(plant, protocol, 4, one_a_card=True)
    gateway = serve(plant, config)
    names = [axis["name"] for axis in config["axis"]]
    pid = gateway.process.pid
    tasks = Path(f"/proc/{pid}/task")

    def counts():
        # The first thread is the I/O thread.
        exchanges = gateway.line().counters.exchanges
        return exchanges, sleeps(tasks / str(pid)), sum(map(sleeps, tasks.iterdir()))

    with load.clients(gateway, readers=names) as replies:
        before = (replies.value, *counts())
        time.sleep(2 * WINDOW)
        after = (replies.value, *counts())
    reads, exchanges, io, whole = (b - a for a, b in zip(before, after, strict=True))
    target = 2 if protocol in NEEDS_A_GAP else 1
    detail = f"all threads {whole / exchanges:.2f}; 4 clients"
    yield Row("I/O thread's wake-ups an exchange", protocol, io / exchanges, target, False, detail)
    # The calls under way at either end are not counted.
    each = exchanges / (reads + len(names))
    yield Row("Exchanges a fresh status", protocol, each, STATUS_EXCHANGES[protocol], False, "")


def one_exchange(sim, protocol):
    """Seconds that the bare script takes for the longer of its two exchanges."""
    with bare.direct(sim.device, 38400) as wire:
        script = bare.SCRIPTS[protocol](wire)
        return max(
            statistics.median(timed(ask) for _ in range(25))
            for ask in (script.busy, script.position)
        )


def timed(work, *args, **kwargs):
    start = time.monotonic()
    work(*args, **kwargs)
    return time.monotonic() - start


def delays_to_wire(sim, calls, holding=b"", line=0):
    """For each call's time, how long until the simulator got a frame with these bytes."""
    sim.do("faults")
    times = [when for when, index, data in sim.chunks() if index == line and holding in data]
    return [times[bisect.bisect(times, call)] - call for call in calls]


def watchers(plant, protocol):
    sim, config = cell(plant, protocol, 2)
    gateway = serve(plant, config)

    def count():
        # Idle polls keep to a 250 ms grid on this clock. Begin between two.
        start = (time.monotonic() // 0.25 + 2) * 0.25 - 0.05
        time.sleep(start + WINDOW - time.monotonic())
        return len(frames(sim, start, start + WINDOW))

    alone = count()
    with load.clients(gateway, watchers=[["0.0", "0.1"]] * 100):
        watched = count()
    yield Row(
        "Frames added by 100 watchers",
        protocol,
        watched - alone,
        0,
        False,
        f"{watched} against {alone}",
    )


def first_byte(plant, protocol):
    sim, config = cell(plant, protocol, 1)
    gateway = serve(plant, config)
    empty, calls = [], []
    for n in range(60):
        # Both start from the same pause, for a processor that has slept is slower.
        time.sleep(0.03)
        empty.append(timed(gateway.gateway.GetVersion, gateway_pb2.GetVersionRequest()))
        request = pb.MoveRequest(axis="0.0", position=1 + 0.1 * (1 - n % 2))
        time.sleep(0.03)
        calls.append(time.monotonic())
        gateway.actuator.Move(request)
    ours, call = statistics.median(delays_to_wire(sim, calls)), statistics.median(empty)
    detail = f"{ours * 1e3:.2f} ms; empty call {call * 1e3:.2f} ms"
    yield Row("Call to first byte / empty call", protocol, ours / call, 1.5, False, detail)


def start_from_idle(plant, protocol):
    sim, config = cell(plant, protocol, 1)
    gateway = serve(plant, config)
    calls = []
    for n in range(30):
        time.sleep(0.1)
        calls.append(time.monotonic())
        gateway.move("0.0", position=2 - n % 2)
    sent = field.frames(sim)
    times = [frame.time for frame in sent]
    counts, delays = [], []
    for call in calls:
        later = sent[bisect.bisect(times, call) :]
        counts.append([frame.starts for frame in later].index(True))
        delays.append(later[counts[-1]].time - call)
    median = statistics.median(counts)
    detail = f"{statistics.median(delays) * 1e3:.1f} ms; at most {max(counts)} exchanges"
    yield Row("From idle: exchanges before the start", protocol, median, 4, False, detail)


def stop_row(measure, gateway, sim, protocol, address, allowed, allowance="exchange"):
    dice, calls = random.Random(1), []
    request = pb.StopRequest(axis=f"0.{address - 1}")
    for _ in range(200):
        time.sleep(dice.uniform(0, 0.03))
        calls.append(time.monotonic())
        gateway.actuator.Stop(request)
    delays = delays_to_wire(sim, calls, STOP_FRAMES[protocol](address))
    worst = statistics.quantiles(delays, n=100, method="inclusive")[98]
    detail = f"{worst * 1e3:.1f} ms; {allowance} {allowed * 1e3:.1f} ms"
    return Row(measure, protocol, (worst - allowed) * 1e3, 2, False, detail)


def stop_latency(plant, protocol):
    if protocol not in STOP_FRAMES:
        return
    sim, config = cell(plant, protocol, 4)
    exchange = one_exchange(sim, protocol)
    gateway = serve(plant, config)
    with load.clients(gateway, readers=["0.1", "0.2", "0.3"]):
        yield stop_row("Stop, p99: ms over one exchange", gateway, sim, protocol, 1, exchange)


def stop_beside_dead(plant, protocol):
    if protocol not in STOP_FRAMES:
        return
    sim, config = cell(plant, protocol, 16)
    config["line"][0]["timeout_ms"] = TIMEOUT_MS
    gateway = serve(plant, config)
    for axis in config["axis"][8:]:
        sim.do(f"power {axis['address']} off")
    # The dead are then owed a stop each, which is the most that they can ask of the line.
    gateway.actuator.StopAll(pb.StopAllRequest())
    yield stop_row(
        "Half off: stop, p99, ms over one timeout",
        gateway,
        sim,
        protocol,
        1,
        TIMEOUT_MS / 1e3 + STATUS_BITS[protocol] / 38400,
        "timeout with the wire time of request and reply",
    )


def strokes(protocol, count):
    """Targets there and back, of slightly differing lengths so that no phase is favoured."""
    dice, length = random.Random(1), STROKE[protocol][1]
    return [1 + (1 - n % 2) * length + dice.uniform(0, 0.1 * length) for n in range(count)]


def arrival(plant, protocol):
    sim, config = cell(plant, protocol, 16)
    exchange = one_exchange(sim, protocol)
    gateway = serve(plant, config)
    delays = []
    for target in strokes(protocol, 30):
        returned = []
        call = gateway.begin_move("0.0", position=target, speed=STROKE[protocol][0])
        call.add_done_callback(lambda _, returned=returned: returned.append(time.monotonic()))
        while not sim.truth()["moving"]:
            time.sleep(0.005)
        while sim.truth()["moving"]:
            last_seen_moving = time.monotonic()
            time.sleep(0.0005)
        call.result()
        time.sleep(0.01)
        delays.append(returned[0] - last_seen_moving)
    median = statistics.median(delays)
    detail = f"{median * 1e3:.1f} ms; exchange {exchange * 1e3:.1f} ms"
    yield Row("Arrival to return, in exchanges", protocol, median / exchange, 3, False, detail)


def cycle(plant, protocol):
    sim, config = cell(plant, protocol, 1)
    exchange = one_exchange(sim, protocol)
    gateway = serve(plant, config)
    speed, targets = STROKE[protocol][0], strokes(protocol, 30)
    gateway.move("0.0", position=targets[-1], speed=speed)
    ours = statistics.mean(timed(gateway.move, "0.0", position=to, speed=speed) for to in targets)
    plant.started.pop().close()

    def move(script, target):
        script.start(target)
        while script.busy():
            pass
        script.position()

    with bare.direct(sim.device, 38400) as wire:
        script = bare.SCRIPTS[protocol](wire)
        script.busy()
        theirs = statistics.mean(timed(move, script, target) for target in targets)
    detail = f"{ours * 1e3:.1f} ms a move; script {theirs * 1e3:.1f} ms"
    yield Row(
        "Cycle: exchanges lost a move", protocol, (ours - theirs) / exchange, 1, False, detail
    )


def usage(gateway, seconds):
    """Cores and resident MB."""
    process = Path(f"/proc/{gateway.process.pid}")

    def spent():
        return sum(int(path.read_text().split()[0]) for path in process.glob("task/*/schedstat"))

    start, before = time.monotonic(), spent()
    time.sleep(seconds)
    cores = (spent() - before) / 1e9 / (time.monotonic() - start)
    return cores, int((process / "statm").read_text().split()[1]) * 4096 / 1e6


def idle(plant, protocol):
    for axes, lines in ((16, 1), (1, 16)):
        gateway = serve(plant, cell(plant, protocol, axes, lines)[1])
        time.sleep(1)
        cores, _ = usage(gateway, 4 * WINDOW)
        yield Row(
            f"16 idle axes on {lines} line(s), % of a core", protocol, 100 * cores, 1, False, ""
        )
        plant.close()


@contextlib.contextmanager
def at_work(plant, protocol, lines, watcher_count):
    """Lines of 16 axes, a quarter of them moving, and watchers that each follow one line."""
    sim, config = cell(plant, protocol, 16, lines)
    gateway = serve(plant, config)
    long_move = {"position": 299, "speed": SLOW[protocol], "detach": True}
    for n in range(0, 16, 4):
        for call in [gateway.begin_move(f"{line}.{n}", **long_move) for line in range(lines)]:
            call.result()
    lists = [[f"{k % lines}.{n}" for n in range(16)] for k in range(watcher_count)]
    with load.clients(gateway, watchers=lists):
        yield sim, gateway
    assert sim.truth()["moving"], "the moves ended before the measure did"
    plant.close()


def largest(plant, protocol):
    with at_work(plant, protocol, 256, 100) as (_, gateway):
        cores, mb = usage(gateway, 4 * WINDOW)
    yield Row("4,096 axes: cores", protocol, cores, 1, False, "")
    yield Row("4,096 axes: MB", protocol, mb, 200, False, "")


def scale(plant, protocol):
    sim, _ = cell(plant, protocol, 1)
    exchange = one_exchange(sim, protocol)
    plant.close()
    used = {}
    for lines, watcher_count in ((6, 10), (64, 100)):
        with at_work(plant, protocol, lines, watcher_count) as (sim, gateway):
            used[lines] = usage(gateway, 4 * WINDOW)
            if lines == 64 and protocol in STOP_FRAMES:
                yield stop_row(
                    "1,024 axes: stop, ms over one exchange",
                    gateway,
                    sim,
                    protocol,
                    2,
                    exchange,
                )
    (few_cores, few_mb), (cores, mb) = used[6], used[64]
    yield Row("1,024 axes: cores", protocol, cores, 0.5, False, "")
    yield Row("1,024 axes: MB", protocol, mb, 100, False, "")
    linear = 64 / 6
    detail = f"{few_cores:.3f} cores at 96 axes"
    yield Row("CPU growth / linear", protocol, cores / few_cores / linear, 1, False, detail)
    yield Row(
        "Memory growth / linear",
        protocol,
        mb / few_mb / linear,
        1,
        False,
        f"{few_mb:.0f} MB at 96 axes",
    )


def start_up(plant, protocol):
    _, config = cell(plant, protocol, 16)
    port = free_port()
    path = plant.folder / "start.toml"
    path.write_text(to_toml({"grpc": {"listen": f"127.0.0.1:{port}"}, **config}))

    def start():
        began = time.monotonic()
        process = subprocess.Popen([BIN / "actuatord", "--config", path], stderr=subprocess.DEVNULL)
        try:
            while True:
                assert process.poll() is None, "actuatord did not start"
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.001)
            with grpc.insecure_channel(f"127.0.0.1:{port}", DIRECT) as channel:
                gateway_pb2_grpc.GatewayStub(channel).GetVersion(gateway_pb2.GetVersionRequest())
            return time.monotonic() - began
        finally:
            process.terminate()
            process.wait()

    yield Row(
        "Start to serving, ms",
        protocol,
        1e3 * statistics.median(start() for _ in range(5)),
        200,
        False,
        "",
    )


MEASURES = [
    throughput,
    wake_ups,
    watchers,
    first_byte,
    start_from_idle,
    stop_latency,
    stop_beside_dead,
    arrival,
    cycle,
    idle,
    scale,
    largest,
    start_up,
]
