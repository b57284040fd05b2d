"""A person at the page, in Chromium, and a network between them and the bridge that can be made to fail.

Tests load it as a plugin and import from it too, so: PYTEST_DONT_REWRITE
"""

import contextlib
import json
import os
import re
import select
import shutil
import socket
import threading
import time
import tty

import pytest
from playwright.sync_api import expect, sync_playwright

from drivebridge_tools.simulator.catalogue import device

PHONE = {"viewport": {"width": 360, "height": 680}, "has_touch": True, "is_mobile": True}
LAPTOP = {"viewport": {"width": 1280, "height": 760}}
SCREENS = ("All drives", "Find", "Overview", "Parameters", "Jog", "Trend", "Backups", "Changes", "Bus", "Network")
SCREENS += ("Unplug",)
PATIENCE_S = 60
SHORT_RAMPS = {"movitrac31": {25: 10, 26: 10}, "pdrive": {659: 2, 660: 2}}
STALE = re.compile(r"\bstale\b")
# A jog rightly ends when the browser stands still for a second, as it can on a busy machine. This allows it five.
PATIENT = """() => {
  const [now, send] = [performance.now.bind(performance), WebSocket.prototype.send];
  const since = now();
  performance.now = () => since + (now() - since) / 5;
  WebSocket.prototype.send = function (text) {
    send.call(this, text.replace('"hold_ms":1000', '"hold_ms":5000'));
  };
}"""
FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"

expect.set_options(timeout=PATIENCE_S * 1000)


def quick_drive(kind):
    """The tests run in real time, so it answers at once and has short ramps."""
    drive = device(kind)
    drive.reply_delay = 0.001
    for index, raw in SHORT_RAMPS.get(drive.family, {}).items():
        drive.store(index, raw)
    return drive


def unplug(bridge):
    """The adapter goes: the pty's other end closes, and an idle terminal takes its place in the simulator."""
    near, far = os.openpty()
    tty.setraw(far)  # Otherwise it would echo a reply that was under way.
    with bridge.paused():
        os.dup2(near, bridge.simulator._near)
    os.close(near)


@contextlib.contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    assert path, "The page's tests need Chromium on PATH (on Debian: apt-get install chromium)."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*FLAGS.split(), "--disable-sync"])


# Playwright keeps an event loop running in this thread, so it must end before another module's tests begin.
@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Opens a link. A script error, a breach of the page's policy or a request to elsewhere fails the test."""
    users = []

    def open_link(link, size=PHONE, **options):
        users.append(User(browser, link, **size, **options))
        return users[-1]

    yield open_link
    for user in users:
        user.context.close()
    troubles = [trouble for user in users for trouble in user.troubles]
    assert not troubles, troubles


@pytest.fixture
def at_screen(served, visit):
    """A bridge with one saved drive, and a user at one of the screens."""

    def set_up(kind, screen, name="Belt", **options):
        drive = quick_drive(kind)
        bridge = served(drive, http=True, **options)
        bridge.ok("add", name=name, family=drive.family, address=drive.address)
        user = visit(bridge.link)
        user.go(screen)
        return bridge, drive, user

    return set_up


class User:
    def __init__(self, browser, link, skips_time=False, **options):
        self.context = browser.new_context(**options)
        self.context.set_default_timeout(PATIENCE_S * 1000)
        self.page = self.context.new_page()
        self.troubles = []
        self.urls = []
        self.sent = []
        self.refusals = []
        self._origin = link.partition("/#")[0].rstrip("/")
        self.page.on("pageerror", lambda error: self.troubles.append(error.stack or error.message))
        self.page.on("console", lambda line: "Security Policy" in line.text and self.troubles.append(line.text))
        self.page.on("request", lambda request: self._note_url(request.url))
        self.page.on("websocket", self._follow)
        self._input = self.context.new_cdp_session(self.page)
        if skips_time:
            self.page.clock.install()
        self.page.goto(link)

    def _note_url(self, url):
        self.urls.append(url)
        if not url.removeprefix("blob:").startswith((self._origin, self._origin.replace("http", "ws"))):
            self.troubles.append(f"a request to {url}")

    def _follow(self, websocket):
        self._note_url(websocket.url)
        websocket.on("framesent", lambda text: self.sent.append(json.loads(text)))
        websocket.on("framereceived", lambda text: '"forbidden"' in text and self.refusals.append(text))

    def requests(self, cmd):
        return [request for request in self.sent if request["cmd"] == cmd]

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline, f"still not so; the page says: {self.page.inner_text('body')}"
            self.page.wait_for_timeout(20)

    def go(self, screen):
        tabs = self.page.get_by_role("navigation")
        expect(self.page.get_by_role("heading", level=1)).not_to_have_text("Drivebridge")
        if tabs.get_by_role("link", name=screen).is_visible():
            tabs.get_by_role("link", name=screen).click()
        else:
            tabs.get_by_role("link", name="More").click()
            self.page.get_by_role("main").get_by_role("link", name=re.compile(f"^{screen}")).click()
        expect(self.page.get_by_role("heading", level=1)).to_have_text(screen)

    def choose(self, drive):
        self.page.locator("#drive-choice").select_option(drive)

    def add_profile(self, text):
        with self.page.expect_file_chooser() as choosing:
            self.tap("Choose a spreadsheet")
        choosing.value.set_files({"name": "Pump.csv", "mimeType": "text/csv", "buffer": text.encode()})
        self.tap("Add profile")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=isinstance(name, str))

    def tap(self, name):
        self.button(name).click()

    def field(self, label):
        return self.page.get_by_label(label).filter(visible=True)

    def shown(self, selector):
        return self.page.locator(selector).filter(visible=True)

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def open_parameter(self, number):
        """Until the list is whole, a number is ranked like a word, and may bring its neighbours along."""
        self.sees(re.compile(r"^(\d+ of )?\d+ parameters?$"))
        self.field("Search").fill(number)
        self.button(re.compile(f"^{re.escape(number)} ")).click()

    def open_file(self, name):
        self.shown("summary").get_by_text(name, exact=True).click()

    def write(self, text):
        self.field("New value").fill(text)
        self.tap("Write")

    def download(self, button):
        with self.page.expect_download() as started:
            self.tap(button)
        return started.value.path().read_bytes()

    def touch(self, kind, *places):
        """`places` are all the fingers that are down."""
        points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(places)]
        self._input.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def middle_of(self, name):
        self.button(name).scroll_into_view_if_needed()
        box = self.button(name).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def press(self, direction="forward"):
        place = self.middle_of(f"Hold to run {direction}")
        self.touch("touchStart", place)
        return place

    def release(self):
        self.touch("touchEnd")


class Network:
    """Relays a bridge's port. While `flowing` is clear nothing passes and nothing closes, as when Wi-Fi fades."""

    def __init__(self, bridge):
        self._port = bridge.port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._peers = {}
        self._ended = False
        self._cutting = threading.Event()
        self.flowing = threading.Event()
        self.flowing.set()
        self.link = bridge.link.replace(f":{bridge.port}/", f":{self._listener.getsockname()[1]}/")
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def cut(self):
        """Close the connections that there are."""
        self._cutting.set()

    def _close(self, *ends):
        for end in ends:
            del self._peers[end]
            end.close()

    def _pass_on(self, end):
        with contextlib.suppress(OSError):
            if data := end.recv(65536):
                self._peers[end].sendall(data)
                return
        self._close(end, self._peers[end])

    def _relay(self):
        while not self._ended:
            if self._cutting.is_set():
                self._close(*self._peers)
                self._cutting.clear()
            readable = select.select([self._listener, *self._peers], [], [], 0.02)[0]
            for end in readable if self.flowing.wait(0.02) else ():
                if end is self._listener:
                    near, far = end.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                    self._peers.update({near: far, far: near})
                elif end in self._peers:
                    self._pass_on(end)
        self._close(*self._peers)
        self._listener.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._ended = True
        self._thread.join()
