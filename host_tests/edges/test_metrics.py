"""`/metrics`, as Prometheus's own parser reads it."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from drivebridge_edges.web import metrics
from drivebridge_tools.simulator.catalogue import device
from served import INTERPRETERS
from web_client import Site

NAME = 'Lüfter "1" \\n{x}'
VIEW_TOKEN = "a-token-that-only-looks"


def scrape(site):
    """Each sample's value, by its name, its drive, and its state or parameter."""
    response = site.fetch("GET", "/metrics")
    assert (response.status, response.headers["Content-Type"]) == (200, "text/plain; version=0.0.4; charset=utf-8")
    assert int(response.headers["Content-Length"]) == len(response.body)
    families = list(text_string_to_metric_families(response.body.decode()))
    assert {family.type for family in families} == {"gauge", "counter"}
    found = {}
    for name, labels, value, *_ in (sample for family in families for sample in family.samples):
        key = (name.removeprefix("drivebridge_"), labels.get("drive"), labels.get("state") or labels.get("index"))
        assert key not in found
        found[key] = value
    return found


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_either_token_gets_the_values_and_none_that_is_stale(served, interpreter):
    drive = device("movidrive:1")
    drive.trip(drive.typical_fault)
    bridge = served(drive, device("modbus:7"), interpreter=interpreter, http=True)
    bridge.ok("config", view_token=VIEW_TOKEN, poll_ms=200)
    ramp = bridge.ok("read", drive="movidrive:1", param="P130")
    bridge.ok("add", name=NAME, family="movidrive", address=1, params=["P130"], indexes=[ramp["index"]])
    bridge.ok("add", name="meter", family="modbus", address=7, indexes=[3])
    bridge.ok("add", name="gone", family="pdrive", address=9)
    assert Site(bridge.port).fetch("GET", "/metrics", headers={}).status == 401
    found = scrape(Site(bridge.port, token=VIEW_TOKEN))
    assert [found["up", name, None] for name in (NAME, "meter", "gone")] == [1, 1, 0]
    assert (found["state", NAME, "fault"], found["state", NAME, "ready"]) == (1, 0)
    assert found["fault_code", NAME, None] == drive.typical_fault
    assert found["dc_link_volts", NAME, None] == float(bridge.ok("status", drive=NAME)["dc_link_v"])
    assert (found["parameter", NAME, str(ramp["index"])], found["parameter", "meter", "3"]) == (float(ramp["value"]), 0)
    assert found["line_timeouts_total", None, None] >= found["timeouts_total", "gone", None] > 0
    with bridge.paused():
        bridge.line.cut = True
    site = Site(bridge.port, token=bridge.token)
    bridge.until(lambda: not scrape(site)["up", NAME, None])
    assert all(name == "up" or name.endswith("_total") for name, drive, _ in scrape(site) if drive == NAME)


def test_polling_begins_with_the_first_request_and_ends_after_the_last(rig):
    bench = rig(device("movidrive:1"))
    bench.ok("add", name="Belt", family="movidrive", address=1)
    for _ in range(2):
        (reading,) = bench.run(bench.bridge.shared(metrics.Polling).readings())
        assert reading.is_live()
        bench.wait(metrics.POLL_ON_MS / 1000 + 2)
        sent = bench.line.exchanges
        bench.wait(30)
        assert bench.line.exchanges == sent > 300
