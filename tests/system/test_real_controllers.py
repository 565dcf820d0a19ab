"""What controllers do on a real bench, and a convenient simulator would hide."""

import pytest
from pytest import approx

from calls import Rig
from harness import fails, wait_until
from test_ctl import Ctl

REAL_RATES = ["--set", "homing_ms=0"]


@pytest.mark.parametrize(
    "keys", [{}, {"speed_table": None}, {"invert": True, "min": -300.0, "max": 0.0}], ids=str
)
def test_an_sr4_homing_outlasts_the_blind_timeout(plant, keys):
    flags = [*REAL_RATES, "--set", "start_position=200"]  # 1.3 s away.
    rig = Rig(*plant.ready("sr4", flags=flags, axis=keys | {"blind_timeout_ms": 300}))
    assert rig.sim.position() == 0
    assert rig.ReadParameter(id="first_rate").parameter.value == 14


def test_an_sr4_homes_on_a_sensor_of_the_other_polarity(plant):
    flags = [*REAL_RATES, "--set", "start_position=300", "--set", "home_level=high"]
    rig = Rig(*plant.ready("sr4", flags=flags, axis={"home_level": "high", "home_rate": 200}))
    assert (rig.sim.position(), rig.sim.truth()["greatest_position"]) == (0, 300)


def test_at_nodes_that_are_all_number_one_are_named_and_cured(plant):
    sim = plant.simulator("at", [1, 1])
    rig = Rig(*plant.rig("at", axes=2, line={"device": sim.device}))
    wait_until(lambda: "as node 1" in rig.gateway.status("y").offline_cause, "the cause")
    assert [warning.name for warning in rig.gateway.status().warnings] == ["DUPLICATE_ADDRESS"]
    rig.InitializeLine()
    rig.gateway.prepare()
    rig.Move(axis="y", position=5)
    assert [sim.position(1), sim.position(2)] == approx([0, 5])


def test_the_machines_own_point_255_is_reported_before_it_is_used(plant):
    elsewhere = {"scratch_point": 100}
    earlier, sim = plant.ready("at", flags=["--no-pacing"], axis=elsewhere)
    Rig(earlier, sim).WritePoint(number=255, point={"position": 12})
    earlier.kill()
    rig = Rig(*plant.rig("at", line={"device": sim.device}))
    rig.gateway.wait_online()
    [warning] = rig.gateway.status().warnings
    assert warning.name == "SCRATCH_POINT_IN_USE"
    assert sim.do("dump 1")["live"]["P255"] == 1200
    ctl = Ctl(rig.gateway.address, plant.folder)
    _, notes = ctl.finish(ctl.start("backup", "x", "x.toml"))
    assert "point 255 holds data" in notes

    rig.CopyPoint(source=255, destination=7)
    rig.DeletePoints(first=255, last=255)
    assert not rig.gateway.status(fresh=True).warnings
    assert rig.Move(point=7).motion.position == approx(12)


def test_a_raw_number_outside_the_guides_range_is_not_sent(plant):
    rig = Rig(*plant.rig("at", line={"allow_raw": True}))
    rig.gateway.wait_online()
    fails("OUT_OF_RANGE", "DEVICE_RANGE", rig.RawExchange, command="K139=1")
    assert b"K139" not in rig.sim.received()


def test_homing_at_real_rates_works_from_home_too(plant, protocol):
    gateway, sim = plant.ready(protocol, flags=REAL_RATES)
    before = sim.truth()["motions_started"]
    Rig(gateway, sim).Home()
    assert sim.truth()["motions_started"] == before + 1
