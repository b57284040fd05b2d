"""The view token on `drivebridge serve`, on both interpreters."""

import os
import subprocess

import pytest

from drivebridge_tools.simulator.movitrac31 import Movitrac31
from served import COMMAND, INTERPRETERS, Served
from web_client import TOKEN, Site

VIEW_TOKEN = "a-token-that-only-looks"
DRIVE = "movitrac31:12"


@pytest.fixture(scope="module", params=INTERPRETERS)
def usb(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DRIVEBRIDGE_VIEW_TOKEN", VIEW_TOKEN)
        with Served(Movitrac31(12), interpreter=request.param, http=True, token=TOKEN) as bridge:
            yield bridge


@pytest.fixture
def site(usb):
    site = Site(usb.port, token=VIEW_TOKEN)
    yield site
    site.hang_up()


def test_it_looks_and_stops_on_every_route(usb, site):
    for ask in (site.post, site.login().ask):
        assert ask("hello")["result"]["view_only"] is True
        assert ask("status", drive=DRIVE)["ok"] and ask("stop")["ok"]
        assert ask("run", drive=DRIVE, hz=5)["error"]["code"] == "forbidden"
    assert site.fetch("PUT", "/files/a.csv", b"x").status == 403
    assert "view_only" not in site.login(TOKEN).ask("hello")["result"]
    shown = usb.ok("config", secrets=True)
    assert (shown["token"], shown["view_token"]) == (TOKEN, VIEW_TOKEN)
    assert VIEW_TOKEN not in (usb.state / "settings.json").read_text()


def test_a_viewer_gives_way_to_the_token(site):
    viewers = [site.login() for _ in range(3)]
    assert site.login(TOKEN).ask("hello")["ok"]
    assert viewers[0].close_code() == 1001


def test_the_command_line_backs_up_and_compares_with_it(usb, tmp_path):
    env = os.environ | {"DRIVEBRIDGE_DEVICE": f"{usb.url}#token={VIEW_TOKEN}"}
    for command in ("backup", "diff"):
        words = [*COMMAND, command, DRIVE, tmp_path / "a.csv"]
        done = subprocess.run(words, check=False, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert "No differences" in done.stderr
    assert not [path for path in usb.state.glob("*/*") if path.suffix == ".csv"]


def test_a_new_view_token_logs_viewers_out(usb, site):
    viewer, technician = site.login(), site.login(TOKEN)
    usb.ok("config", view_token="another-token-that-looks")
    try:
        assert viewer.close_code() == 1001
        assert technician.ask("hello")["ok"]
    finally:
        usb.ok("config", view_token=VIEW_TOKEN)
