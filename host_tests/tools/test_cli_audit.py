"""`audit` and `audits` at the command line."""

import json

from test_cli import PUMP, shell  # noqa: F401


def test_a_nightly_audit_goes_on_past_a_silent_drive_and_tells_by_its_exit_code(shell):  # noqa: F811
    shell("audit", 2)
    shell("add gone movitrac31:13 --audit")
    shell(f"add pump {PUMP} --audit")
    assert "pump: the reference is saved as pump-reference.csv." in shell("audit", 1)
    assert "silent" in shell("audits", 1)
    shell("add gone movitrac31:13 --no-audit")
    shell.drives[PUMP].store(25, 370)
    assert "P120" in shell("audit pump", 1) and "not through the bridge" in shell("changes pump")
    [change] = json.loads(shell("changes pump --json"))["changes"]
    shell("audit pump --accept yes", 2)
    shell(f"audit pump --accept {change['change']}")
    assert "nothing has changed" in shell("audit")
    shell("audits")
