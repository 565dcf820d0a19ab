"""The status page in headless Chromium. SCREENSHOTS=DIR keeps a picture of each test's end."""

import http.server
import os
import select
import shutil
import signal
import socket
import socketserver
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from actuator.v1 import actuator_pb2 as pb
from certificate_store import install_certificate
from harness import PATIENCE, axis_table, line_table, wait_until
from operating import Authority, reload_by_signal

pytestmark = pytest.mark.tooling

HTTP = {"http": {"listen": "127.0.0.1:0"}}
CONTROL = {"http": {"listen": "127.0.0.1:0", "control": True}}
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Page:
    def __init__(self, browser):
        self.browser = browser
        self.run = browser.execute_script

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def open(self, gateway, link="Live"):
        self.browser.get(gateway.serving["http"])
        self.wait_for("#link", link)

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        """Of the elements that are not hidden."""
        return self.run(
            "return [...document.querySelectorAll(arguments[0])]"
            ".filter(e => e.checkVisibility()).map(e => e.textContent)",
            selector,
        )

    def wait_for(self, selector, part):
        wait_until(lambda: any(part in text for text in self.texts(selector)), f"{selector} {part}")

    def clipped(self):
        """What is wider than its box. Only a phone may scroll a table sideways."""
        return self.run(
            "return [...document.querySelectorAll('html, #operate, #axes, .axis, .event summary'"
            " + (innerWidth < 768 ? '' : ', .scroll'))]"
            ".filter(e => e.scrollWidth > e.clientWidth).map(e => e.outerHTML.slice(0, 60))"
        )

    def middle(self, selector):
        return self.run(
            "const box = document.querySelector(arguments[0]).getBoundingClientRect();"
            "return {x: box.x + box.width / 2, y: box.y + box.height / 2}",
            selector,
        )

    def mouse(self, phase, selector, button="left"):
        """`phase` is Pressed, Moved or Released. With no selector, it is outside the window."""
        place = self.middle(selector) if selector else {"x": -20, "y": -20}
        event = {"type": f"mouse{phase}", "button": button, "clickCount": 1}
        self.browser.execute_cdp_cmd("Input.dispatchMouseEvent", event | place)

    def key(self, phase, key, repeat=False):
        """`phase` is Down or Up."""
        code = {" ": 32, "Enter": 13, "Tab": 9}[key]
        event = {"type": f"key{phase}", "key": key, "windowsVirtualKeyCode": code}
        event |= {"text": chr(code), "autoRepeat": repeat}
        self.browser.execute_cdp_cmd("Input.dispatchKeyEvent", event)

    def focus(self, selector):
        self.run("document.querySelector(arguments[0]).focus()", selector)

    def touch(self, phase, *selectors):
        """`phase` is Start, Move, End or Cancel. There is a finger on each selector."""
        points = [self.middle(each) | {"id": finger} for finger, each in enumerate(selectors)]
        event = {"type": f"touch{phase}", "touchPoints": points}
        self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def tap(self, selector):
        self.touch("Start", selector)
        self.touch("End")

    def plot(self):
        return self.run("return document.getElementById('plot').toDataURL()")

    def errors(self):
        return [entry["message"] for entry in self.browser.get_log("browser")]


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"), ["tablet"])


@pytest.fixture(scope="module")
def browser(authority, tmp_path_factory):
    """It shows the certificate "tablet" to any server that asks, and trusts any server."""
    home = tmp_path_factory.mktemp("home")
    install_certificate(home, authority.folder / "tablet.crt", authority.folder / "tablet.key")
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert program and driver, "these tests need chromium and chromedriver on PATH"
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    options.accept_insecure_certs = True
    choice = {"https://127.0.0.1:*,*": {"setting": {"filters": [{}]}}}
    options.add_experimental_option(
        "prefs", {"profile.content_settings.exceptions.auto_select_certificate": choice}
    )
    service = webdriver.ChromeService(driver, env=os.environ | {"HOME": str(home)})
    with webdriver.Chrome(options, service) as started:
        yield started


@pytest.fixture
def page(plant, browser, request):
    page = Page(browser)
    page.resize(1280, 900)
    page.errors()
    yield page
    if folder := os.environ.get("SCREENSHOTS"):
        browser.save_screenshot(Path(folder) / f"{request.node.name}.png")
    browser.get("about:blank")


def lease(gateway, axis, holder):
    request = pb.AcquireLeaseRequest(axes=[axis], holder=holder, ttl={"seconds": 600})
    gateway.actuator.AcquireLease(request, timeout=PATIENCE)


def test_it_follows_an_axis_and_its_line(plant, page):
    gateway, sim = plant.rig("bcc", config=HTTP)
    page.open(gateway)
    page.wait_for(".axis.lost .unhomed", "Not homed")
    assert page.texts(".axis .mark") == []
    gateway.prepare()
    drawn = page.plot()
    gateway.move(position=75)
    page.wait_for(".axis .position", "75.000")
    page.wait_for(".axis .state", "At rest")
    bar, filled = page.find(".axis .track").size, page.find(".axis .fill").size
    assert filled["width"] / bar["width"] == pytest.approx(0.25, abs=0.01)
    assert page.plot() != drawn
    wait_until(lambda: page.texts("#lines .percent") not in ([""], ["0 %"]), "the line's use")

    gateway.move(position=250, speed=1, detach=True)
    page.wait_for("#summary", "1 axis · 1 moving")
    page.wait_for(".axis .course", "To 250 mm, top speed 1 mm/s")
    sim.do("alarm 1 B1")
    page.wait_for(".axis .alarms", "Alarm BAD_POSITION_DATA (B1)")
    lease(gateway, "x", "robot cell")
    page.wait_for(".axis .lease", "Leased to robot cell")

    sim.do("power 1 off")
    page.wait_for(".axis.old .state", "Offline")
    page.wait_for("#lines .state", "No replies")
    assert int(page.texts("#lines .timeouts")[0]) > 0
    assert page.errors() == []


def test_a_twelve_bit_alarm_code_and_binary_frames_are_shown_whole(plant, page):
    gateway, sim = plant.rig("iai-modbus", config=HTTP)
    page.open(gateway)
    sim.do("alarm 1 A05")
    page.wait_for(".axis .alarms", "(A05)")
    page.wait_for("#trace [data-kind=sent] .text", "02 03 90 00 00 15")


def test_trouble_shows_on_the_axis_in_the_events_the_header_and_the_title(plant, page):
    keys = {"positions": {"load": 12.5, "unload": 250}, "speed_limit": 40}
    gateway, sim = plant.ready("bcc", axes=2, axis=keys, config=HTTP)
    page.resize(768, 1024)
    page.open(gateway)
    assert page.texts(".axis:first-child .place") == ["load 12.5", "unload 250"]
    assert (page.browser.title, page.texts("#trouble")) == ("actuatord", [])

    assert gateway.begin_move(position=1, push={"force_percent": 20, "range": 1}).exception()
    page.wait_for(".axis .failure", "Failed: push to 1 mm")
    page.wait_for("#trouble", "1 failed")
    gateway.move(named_position="unload", detach=True)
    page.wait_for(".axis .course", "To 250 mm (unload), top speed 40 mm/s")
    assert page.texts("#trouble, .axis .failure:not(:empty)") == []

    sim.do("power 1 off")
    page.wait_for(".axis .adrift", "may still be moving")
    assert page.browser.title == "⚠ 1 may still be moving · 1 offline \u2013 actuatord"
    wait_until(lambda: page.texts(".event .what") == ["Failed", "Offline", "Failed"], "the events")
    assert page.find(".axis .notes").text.count("check its power") == 1
    page.find(".event summary").click()
    page.wait_for(".event .meaning", "no reply in time")
    assert page.clipped() == []
    assert page.errors() == []


def test_the_trace_is_decoded_and_can_be_paused(plant, page):
    gateway, _ = plant.rig("bcc", config=HTTP)
    page.open(gateway)
    page.wait_for("#trace [data-kind=sent] .text", "<STX>1n")
    page.wait_for("#trace [data-kind=sent] .meaning", "status")
    page.find("#pause").click()
    frozen = page.texts("#trace tr")
    gateway.prepare()
    page.wait_for(".axis .state", "At rest")
    assert page.texts("#trace tr") == frozen
    page.find("#pause").click()
    wait_until(lambda: page.texts("#trace tr") not in ([], frozen), "new frames")


def test_names_are_shown_as_text(plant, page):
    name, line = "<img src=x onerror=alert(1)>\"'", "<b>a&line=b #%41+é</b>"
    holder = "</span><script>alert(2)</script>"
    axis = axis_table(name, line, "sr4", unit="<i>", positions={holder: 1})
    gateway = plant.gateway({"line": [line_table(line, "sr4", "sim")], "axis": [axis], **HTTP})
    gateway.wait_online()
    assert gateway.begin_move(name, named_position=holder).exception()
    lease(gateway, name, holder)
    page.open(gateway)
    page.wait_for(".event .message", holder)
    assert page.texts(".place .label, .event .name") == [holder, name]
    assert page.texts(".axis .name") == [name]
    assert page.texts(".axis .line, #lines .name") == [line, line]
    assert page.texts(".axis .unit, .axis .lease") == ["<i>", f"Leased to {holder}"]
    page.wait_for("#trace .text", "<CR>")
    assert page.run("return document.querySelectorAll('main :is(img, b, i, script, cr)')") == []
    assert page.errors() == []


def test_it_says_when_the_gateway_hangs_or_is_gone_and_recovers(plant, page):
    gateway, _ = plant.rig("bcc", config=HTTP)
    page.open(gateway)
    # Stale lasts only until the request times out, so the page itself keeps watch.
    page.run(
        "window.links = []; new MutationObserver(() => links.push(document.body.dataset.link))"
        ".observe(document.body, {attributes: true})"
    )
    gateway.process.send_signal(signal.SIGSTOP)
    try:
        page.wait_for("#banner", " s old")
        assert "stale" in page.run("return links")
        assert float(page.find("main").value_of_css_property("opacity")) < 1
    finally:
        gateway.process.send_signal(signal.SIGCONT)
    page.wait_for("#link", "Live")

    gateway.kill()
    page.wait_for("#banner", "cannot be reached")
    assert page.browser.title.startswith("Gateway gone")
    gateway.config["http"] = {"listen": urlsplit(gateway.serving["http"]).netloc}
    gateway.config["axis"][0]["name"] = "renamed"
    gateway.start()
    wait_until(lambda: page.texts(".axis .name, #banner") == ["renamed"], "the page to recover")


def test_a_token_lets_a_browser_in(plant, page):
    token = "0123456789abcdef/+="
    (plant.folder / "token").write_text(token)
    client = {"name": "a", "role": "viewer", "token_file": plant.folder / "token", "axes": ["y"]}
    gateway, _ = plant.rig("bcc", axes=2, config={"client": [client], **HTTP})
    page.open(gateway, "No access")
    page.find("#token").send_keys("wrong\n")
    page.wait_for("#refusal", "does not know")
    assert page.texts("main") == []
    page.find("#token").send_keys(token + "\n")
    page.wait_for("#trace-note", "every axis")
    assert page.texts(".axis .name") == ["y"]
    assert token not in page.browser.current_url

    page.open(gateway)
    page.find("#sign-out").click()
    page.wait_for("#link", "No access")


@pytest.mark.parametrize("size", [(768, 1024), (1024, 768), (1180, 820), (390, 844)], ids=str)
def test_it_fits_a_small_screen(plant, page, size):
    axes = [
        axis_table("w" * 64, "one", "bcc", 1, min=-1234.5, positions={"p" * 128: 100}),
        axis_table("lift", "one", "bcc", 2, min=None, max=None),
        axis_table("unplugged", "two", "bcc"),
    ]
    lines = [line_table("one", "bcc", "sim"), line_table("two", "bcc", plant.folder / "missing")]
    page.resize(*size)
    page.open(plant.gateway({"line": lines, "axis": axes, **HTTP}))
    page.wait_for("#trace .text", "<STX>")
    assert page.clipped() == []
    assert page.texts(".axis:has(.open-low.open-high) .name") == ["lift"]
    for control in [".axis", "#pause", "#filter", "#trace-line"]:
        assert page.find(control).size["height"] >= 40


def test_a_hundred_axes_are_updated_in_place_filtered_and_plotted(plant, page):
    lines = [line_table(f"line{i}", "bcc", "sim") for i in range(10)]
    axes = [axis_table(f"axis{i:02}", f"line{i // 10}", "bcc", i % 10) for i in range(100)]
    gateway = plant.gateway({"line": lines, "axis": axes, **HTTP})
    gateway.wait_online()
    gateway.prepare("axis97")
    page.open(gateway)
    assert len(page.texts(".axis")) == 100

    # Smooth, without timing it: a move touches its own row and no other.
    page.run(
        "window.touched = new Set(); new MutationObserver(changes => changes.forEach(change =>"
        " touched.add(change.target.closest('.axis')?.querySelector('.name').textContent ?? 'all')"
        ")).observe(document.getElementById('axes'), {childList: true, subtree: true})"
    )
    gateway.move("axis97", position=40)
    wait_until(lambda: page.run("return document.body.textContent.includes('40.000')"))
    touched = page.run("return [...touched]")
    assert "axis97" in touched
    assert "all" not in touched
    assert len(touched) < 50  # On a loaded machine, some may say that their reading is old.

    page.find("#filter").send_keys("S97")
    assert page.texts(".axis .name") == ["axis97"]
    page.find(".axis:not([hidden])").click()
    plotted = page.find("#plot").get_attribute("aria-label")
    assert plotted == "Position over time: axis01, axis02, axis03, axis97"
    assert page.errors() == []


@pytest.fixture
def tablet(page):
    page.resize(768, 1024)
    page.browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    yield page
    page.browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": False})


def operated(plant, page, heartbeat_ms=60_000, **keys):
    """A homed axis and its page. By default no silence stops it, so the page must."""
    keys["jog_heartbeat_ms"] = heartbeat_ms
    gateway, sim = plant.ready("bcc", axis=keys, config=CONTROL)
    page.open(gateway)
    return gateway, sim


def hold_until_moving(page, sim, selector):
    page.touch("Start", selector)
    wait_until(lambda: sim.truth()["moving"], f"{selector} to move the axis")


def assert_stops(gateway, sim):
    wait_until(lambda: not sim.truth()["moving"], "rest", patience=10)
    wait_until(lambda: not gateway.status().HasField("motion"), "the motion's end")


def test_without_control_it_has_no_commands(plant, page):
    gateway, _ = plant.rig("bcc", config=HTTP)
    page.open(gateway)
    assert page.texts("#operate, #stop-all") == []


def test_a_finger_operates_an_axis(plant, tablet):
    name = "<img src=x> & unload"
    keys = {"positions": {name: 3, "park": 250}, "jog_heartbeat_ms": 60_000}
    gateway, sim = plant.rig("bcc", axes=2, axis=keys, config=CONTROL)
    gateway.wait_online()
    tablet.open(gateway)
    tablet.find("#chosen").send_keys("y")
    tablet.find("#speed").send_keys("50")

    def finish(selector, result):
        tablet.touch("Start", selector)
        tablet.wait_for("#result", result)
        tablet.touch("End")

    tablet.tap("#servo-on")
    tablet.wait_for("#result", "y, Servo on: done")
    tablet.wait_for("#chosen-state", "Not homed")
    assert tablet.texts("#chosen-position.unsure") == ["0.000 mm"]
    finish("#home", "Home: done")
    assert sim.truth(2)["homed"]
    finish("#go-places button", f"Go to {name}: done")
    assert sim.position(2) == pytest.approx(3, abs=0.03)
    tablet.find("#goal").send_keys("1.5")
    finish("#go", "Go to 1.5: done")
    assert sim.position(2) == pytest.approx(1.5, abs=0.03)
    sim.do("alarm 2 B1")
    gateway.wait_for("ERROR_STOP", "y")
    tablet.tap("#reset")
    tablet.wait_for("#result", "Reset alarm: done")
    tablet.tap("#servo-off")
    tablet.wait_for("#result", "Servo off: done")
    assert (sim.truth(2)["alarm"], sim.truth(2)["servo"]) == (0, False)
    place = tablet.find("#stop").location
    finish("#jog-up", "servo is off")
    tablet.wait_for("#trouble", "1 failed")
    assert tablet.find("#stop").location == place
    assert sim.truth(1)["motions_started"] == 0
    assert (tablet.texts("#operate img"), tablet.clipped(), tablet.errors()) == ([], [], [])


def test_every_way_of_letting_go_stops_the_axis(plant, tablet):
    gateway, sim = operated(plant, tablet, positions={"far": 280})
    browser, first = tablet.browser, tablet.browser.current_window_handle

    def slide_off():
        tablet.touch("Move", "#result")

    def lose_focus():
        tablet.run("dispatchEvent(new Event('blur'))")

    def second_finger_on_stop():
        tablet.touch("Start", "#jog-up", "#stop-all")

    for button, let_go, lift in (
        ("#jog-up", None, "End"),
        ("#go-places button", None, "End"),
        ("#go-places button", None, "Cancel"),
        ("#jog-up", slide_off, "End"),
        ("#go-places button", lose_focus, "End"),
        ("#jog-up", second_finger_on_stop, "End"),
    ):
        hold_until_moving(tablet, sim, button)
        if let_go:
            let_go()
            assert_stops(gateway, sim)
        tablet.touch(lift)
        assert_stops(gateway, sim)

    gateway.move(position=100, speed=200)
    browser.switch_to.new_window("tab")
    tablet.open(gateway)
    hold_until_moving(tablet, sim, "#go-places button")
    browser.close()
    browser.switch_to.window(first)
    assert_stops(gateway, sim)

    hold_until_moving(tablet, sim, "#jog-down")
    browser.switch_to.new_window("tab")
    assert_stops(gateway, sim)
    browser.close()
    browser.switch_to.window(first)
    tablet.touch("Cancel")


def test_the_mouse_moves_an_axis_only_while_its_left_button_is_down_on_one(plant, page):
    gateway, sim = operated(plant, page)
    page.mouse("Pressed", "#jog-up", "right")
    page.mouse("Released", "#jog-up", "right")
    started = sim.truth()["motions_started"]
    ways_to_let_go = [
        ("Released", "#jog-up"),
        ("Moved", "#jog-down"),
        ("Released", None),
        ("Moved", "#jog-up", "none"),  # It was released where the page did not hear.
    ]
    for let_go in ways_to_let_go:
        page.mouse("Pressed", "#jog-up")
        wait_until(lambda: sim.truth()["moving"], "the jog")
        page.mouse(*let_go)
        assert_stops(gateway, sim)
        page.mouse("Moved", "#jog-up")
        page.mouse("Released", "#jog-up")
    gateway.move(position=280, speed=2, detach=True)
    page.mouse("Pressed", "#stop")
    assert_stops(gateway, sim)
    page.mouse("Released", "#stop")
    assert sim.truth()["motions_started"] == started + len(ways_to_let_go) + 1
    assert page.errors() == []


def test_a_key_moves_an_axis_only_while_it_is_down_and_the_button_has_the_focus(plant, page):
    gateway, sim = operated(plant, page)
    browser, first = page.browser, page.browser.current_window_handle
    gateway.move(position=20, speed=200)
    started = sim.truth()["motions_started"]

    def hide_the_tab():
        browser.switch_to.new_window("tab")
        assert_stops(gateway, sim)
        browser.close()
        browser.switch_to.window(first)

    ways_to_let_go = [
        (" ", "#jog-up", None),
        ("Enter", "#jog-up", None),
        (" ", "#jog-down", lambda: page.key("Down", "Tab")),
        ("Enter", "#jog-up", lambda: page.run("dispatchEvent(new Event('blur'))")),
        (" ", "#jog-up", hide_the_tab),
    ]
    for key, button, let_go in ways_to_let_go:
        page.focus(button)
        page.key("Down", key)
        wait_until(lambda: sim.truth()["moving"], f"{button} to move the axis")
        page.key("Down", key, repeat=True)
        if let_go:
            let_go()
            assert_stops(gateway, sim)
            page.key("Down", key, repeat=True)
        page.key("Up", key)
        assert_stops(gateway, sim)
    for key in (" ", "Enter"):
        gateway.move(position=280, speed=2, detach=True)
        page.focus("#stop")
        page.key("Down", key)
        assert_stops(gateway, sim)
        page.key("Up", key)
    assert sim.truth()["motions_started"] == started + len(ways_to_let_go) + 2
    assert page.errors() == []


def test_a_client_certificate_gives_the_page_its_role(plant, page, authority):
    authority.issue("--client", "test")
    clients = [
        {"name": name, "role": "operator", "certificate_name": name} for name in ("tablet", "test")
    ]
    config = CONTROL | {"tls": authority.table(), "client": clients}
    gateway, sim = plant.rig("bcc", axis={"jog_heartbeat_ms": 60_000}, config=config)
    gateway.use(authority.channel(gateway.address, "test"))
    gateway.prepare()
    page.open(gateway)
    assert page.browser.current_url.startswith("https://")
    page.mouse("Pressed", "#jog-up")
    wait_until(lambda: sim.truth()["moving"], "the jog")
    page.mouse("Released", "#jog-up")
    assert_stops(gateway, sim)
    page.wait_for("#result", "Jog +: done")
    assert '"tablet (' in gateway.log()

    clients[0]["role"] = "viewer"
    reload_by_signal(gateway)
    page.wait_for("#only-stop", "needs the role operator")
    assert page.texts("#jog-up") == []
    gateway.move(position=280, speed=2, detach=True)
    page.find("#stop-all").click()
    assert_stops(gateway, sim)
    page.wait_for("#result", "Stop all: done")

    del clients[0]
    reload_by_signal(gateway)
    page.wait_for("#link", "No access")
    assert page.texts("#operate, #stop-all, main") == []


def test_a_lost_network_stops_the_axis_and_its_return_starts_nothing(plant, tablet):
    gateway, sim = operated(plant, tablet, 1500, positions={"far": 280})
    hold_until_moving(tablet, sim, "#go-places button")
    time.sleep(2)
    assert sim.truth()["moving"]
    started = sim.truth()["motions_started"]
    tablet.browser.set_network_conditions(offline=True, latency=0, throughput=0)
    try:
        assert_stops(gateway, sim)
        tablet.wait_for("#result", "did not answer")
        tablet.wait_for("#link", "Gateway gone")
    finally:
        tablet.browser.delete_network_conditions()
    tablet.wait_for("#link", "Live")
    tablet.wait_for(".axis .stop", "the page was not heard")
    assert sim.truth()["motions_started"] == started
    tablet.touch("End")


class Relay(socketserver.BaseRequestHandler):
    """Passes a connection on to the gateway, but never a request for /stuck."""

    def handle(self):
        with socket.create_connection(self.server.gateway) as far, suppress(OSError):
            other = {self.request: far, far: self.request}
            while data := (end := select.select(other, [], [])[0][0]).recv(65536):
                if data.startswith(b"GET /stuck"):
                    self.server.stuck.append(data)
                else:
                    other[end].sendall(data)


def test_a_stop_gets_out_when_the_browser_has_no_connection_left(plant, tablet):
    gateway, sim = plant.ready("bcc", config=CONTROL)
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads, relay.stuck = True, []
        relay.gateway = ("127.0.0.1", urlsplit(gateway.serving["http"]).port)
        threading.Thread(target=relay.serve_forever, args=[0.05], daemon=True).start()
        try:
            tablet.browser.get(f"http://127.0.0.1:{relay.server_address[1]}/")
            tablet.wait_for("#link", "Live")
            gateway.move(position=280, speed=2, detach=True)
            tablet.run("for (let i = 0; i < 12; ++i) fetch(`stuck${i}`).catch(() => {})")
            wait_until(lambda: len(relay.stuck) == 6, "every connection to be stuck")
            assert sim.truth()["moving"]
            tablet.tap("#stop")
            assert_stops(gateway, sim)
        finally:
            relay.shutdown()


def test_another_site_cannot_command_or_frame_it(plant, page):
    gateway, _ = plant.rig("bcc", config=CONTROL)
    (plant.folder / "site").mkdir()
    files = partial(http.server.SimpleHTTPRequestHandler, directory=plant.folder / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), files) as site:
        threading.Thread(target=site.serve_forever, args=[0.05], daemon=True).start()
        page.browser.get(f"http://127.0.0.1:{site.server_port}/")
        site.shutdown()
    page.browser.execute_async_script(
        """
        const [home, done] = arguments, url = home + "api/control/press?do=StopAll";
        const add = (tag, keys) =>
            document.body.appendChild(Object.assign(document.createElement(tag), keys));
        const loaded = (frame) => new Promise((resolve) => frame.onload = resolve);
        const post = {method: "POST", headers: {"Actuator-Page": "1"}};
        const framed = loaded(add("iframe", {src: home}));
        const posted = loaded(add("iframe", {name: "sink"}));
        add("form", {method: "POST", action: url, target: "sink"}).submit();
        Promise.allSettled([fetch(url, post), fetch(url, {method: "POST"}), framed, posted,
                            fetch(url, {...post, mode: "no-cors"})])
            .then(() => done());
        """,
        gateway.serving["http"],
    )
    assert any("frame-ancestors" in error for error in page.errors())
    page.open(gateway)
    page.find("#stop").click()
    wait_until(lambda: gateway.records("command"), "the page's own stop")
    assert {record["what"] for record in gateway.records("command")} == {"Stop"}


def test_a_lifted_finger_stops_a_homing(plant, tablet):
    keys = {"jog_heartbeat_ms": 60_000}
    gateway, sim = plant.rig("bcc", flags=["--set", "homing_ms=60000"], axis=keys, config=CONTROL)
    gateway.wait_online()
    gateway.actuator.SetServo(pb.SetServoRequest(axis="x", on=True), timeout=PATIENCE)
    tablet.open(gateway)
    hold_until_moving(tablet, sim, "#home")
    tablet.touch("End")
    assert_stops(gateway, sim)
    tablet.wait_for("#result", "was let go")
    assert not sim.truth()["homed"]
