"""Damage can pass an 8-bit checksum. Once a drive's replies have shown some, one reply is no longer believed."""

import itertools
from decimal import Decimal

import pytest

from drivebridge.drives.interface.drive import REPLIES_TO_TRUST
from drivebridge.drives.tables.catalog import catalog
from drivebridge.protocols import vabus
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE

weak_families = pytest.mark.parametrize("sample", [MOVITRAC, MOVIDRIVE, BONFIGLIOLI], ids=lambda sample: sample.family)


def noisy(rig, sample, device):
    """A bridge that has seen one damaged reply."""
    bench = rig(device)
    bench.line.fail("cut_short")
    bench.ok("read", drive=sample.name, index=sample.index)
    assert bench.ok("stats")["bad_replies"] == 1
    bench.wait(1.2)  # The bridge looks at its bus timeout.
    return bench


def forge(bench, sample, *masks, skip=0):
    """The next replies each get these bits flipped in their value's last byte, and a checksum that fits."""
    masks_left = iter(masks)

    def damage(reply, *_):
        if len(reply) == 2:  # An acknowledgement holds no value.
            return reply
        mask, changed = next(masks_left), bytearray(reply)
        changed[-3 if sample is BONFIGLIOLI else -2] ^= mask
        changed[-1] = sum(changed[:-1]) % 256 if sample is MOVITRAC else changed[-1] ^ mask
        return bytes(changed)

    bench.line.damage = damage
    bench.line.fail("corrupt", len(masks), skip=skip, when=lambda request: len(request) > 1)


def exchanges(bench, cmd, **args):
    before = bench.ok("stats")["requests"]
    bench.ok(cmd, **args)
    return bench.ok("stats")["requests"] - before


@weak_families
def test_the_forgery_passes_on_a_line_that_looks_clean(rig, sample):
    device = sample.device()
    bench = rig(device)
    forge(bench, sample, 1)
    assert bench.ok("read", drive=sample.name, index=sample.index)["raw"] == device.ram[sample.index] ^ 1


@weak_families
@pytest.mark.parametrize("place", [0, 1])
def test_a_forged_reply_is_outvoted(rig, sample, place):
    device = sample.device()
    bench = noisy(rig, sample, device)
    forge(bench, sample, 1, skip=place)
    assert bench.ok("read", drive=sample.name, index=sample.index)["raw"] == device.ram[sample.index]
    assert bench.line.faults_done["corrupt"] == 1


@pytest.mark.parametrize(("sample", "mask"), [(MOVITRAC, 0x0A), (BONFIGLIOLI, 0x40)], ids=["movitrac31", "bonfiglioli"])
def test_a_reply_that_is_no_number_is_outvoted_unless_it_comes_twice(rig, sample, mask):
    device = sample.device()
    bench = noisy(rig, sample, device)
    forge(bench, sample, mask)  # The last digit becomes a letter.
    assert bench.ok("read", drive=sample.name, index=sample.index)["raw"] == device.ram[sample.index]
    forge(bench, sample, mask, mask)
    assert "not in that parameter's format" in bench.error("read", drive=sample.name, index=sample.index)["message"]


def test_an_outvoted_reply_does_not_turn_an_unlisted_number_into_text(rig):
    device, table = BONFIGLIOLI.device(), catalog("bonfiglioli")
    index = next(index for index, raw in device.ram.items() if type(raw) is int and not table.listed(index))
    true = rig(BONFIGLIOLI.device()).ok("read", drive=BONFIGLIOLI.name, index=index)
    bench = noisy(rig, BONFIGLIOLI, device)
    forge(bench, BONFIGLIOLI, 0x40)  # A digit becomes a small letter.
    assert bench.ok("read", drive=BONFIGLIOLI.name, index=index) == true
    assert bench.line.faults_done["corrupt"] == 1


@weak_families
@pytest.mark.parametrize("cmd", ["read", "status"])
def test_no_reply_of_a_list_or_a_status_is_believed_alone(rig, sample, cmd):
    bench = noisy(rig, sample, sample.device())
    args = {"drive": sample.name} | ({"params": [sample.setting, sample.other] * 2} if cmd == "read" else {})
    true = bench.ok(cmd, **args)
    for place in range(exchanges(bench, cmd, **args)):
        forge(bench, sample, 1, skip=place)
        assert bench.ok(cmd, **args) == true


def test_a_limit_that_the_drive_tells_is_confirmed(rig):
    bench = noisy(rig, MOVIDRIVE, MOVIDRIVE.device())
    true = bench.ok("read", drive=MOVIDRIVE.name, param="P130", what="max")
    forge(bench, MOVIDRIVE, 1)
    assert bench.ok("read", drive=MOVIDRIVE.name, param="P130", what="max") == true


def test_damage_in_a_block_casts_doubt_on_its_retry(rig):
    bench = rig(BONFIGLIOLI.device())
    args = {"drive": BONFIGLIOLI.name, "params": [549, 419, 418]}
    true = bench.ok("read", **args)
    bench.line.fail("cut_short", when=lambda request: len(request) > 1)
    forge(bench, BONFIGLIOLI, 1)
    assert bench.ok("read", **args) == true
    assert bench.line.faults_done["corrupt"] == 1


@weak_families
def test_a_setting_that_never_reads_the_same_is_an_error(rig, sample):
    bench = noisy(rig, sample, sample.device())
    forge(bench, sample, 1, 2)
    assert bench.error("read", drive=sample.name, index=sample.index)["code"] == "bad_reply"


@pytest.mark.parametrize("masks", list(itertools.permutations([0, 2, 0x40])))
def test_a_display_that_keeps_changing_gives_its_middle_value(rig, masks):
    bench = noisy(rig, MOVITRAC, MOVITRAC.device())
    forge(bench, MOVITRAC, *masks)  # 25.50, 25.52 and 25.10
    assert bench.ok("read", drive=MOVITRAC.name, param="P001")["value"] == Decimal("25.5")


@weak_families
def test_a_refusal_stays_a_refusal(rig, sample):
    bench = noisy(rig, sample, sample.device())
    assert bench.error("read", drive=sample.name, index=1598)["code"] == "refused"


def test_the_error_register_is_read_once_as_that_clears_it(rig):
    bench = noisy(rig, BONFIGLIOLI, BONFIGLIOLI.device())
    assert exchanges(bench, "read", drive=BONFIGLIOLI.name, index=11) == 1


@pytest.mark.parametrize("passes_the_checksum", [True, False])
def test_an_error_register_that_came_damaged_is_not_reported_as_clear(rig, passes_the_checksum):
    device = BONFIGLIOLI.device()
    bench = noisy(rig, BONFIGLIOLI, device)
    device.error_register = 4
    if passes_the_checksum:
        forge(bench, BONFIGLIOLI, 0x40)
    else:
        bench.line.fail("cut_short")
    assert bench.error("read", drive=BONFIGLIOLI.name, index=11)["code"] == "bad_reply"


def test_trust_returns_and_a_crc_never_loses_it(rig):
    bench = noisy(rig, MOVITRAC, MOVITRAC.device())
    args = {"drive": MOVITRAC.name, "index": MOVITRAC.index}
    assert exchanges(bench, "read", **args) == 2
    while bench.ok("stats")["replies"] <= REPLIES_TO_TRUST:
        bench.ok("read", drive=MOVITRAC.name, indexes=[MOVITRAC.index] * 50)
    assert exchanges(bench, "read", **args) == 1
    assert exchanges(noisy(rig, PDRIVE, PDRIVE.device()), "read", drive=PDRIVE.name, index=PDRIVE.index) == 1


@weak_families
def test_doubt_adds_no_frame_to_a_keep_alive(rig, sample):
    counts = []
    for bench in (rig(sample.commissioned()), noisy(rig, sample, sample.commissioned())):
        bench.ok("run", drive=sample.name, percent=10, hold_ms=10_000)
        before = bench.ok("stats")["requests"]
        bench.wait(5)
        counts.append(bench.ok("stats")["requests"] - before)
    assert 0 < counts[1] <= counts[0] + 2


def careful(bench, sample):
    drive = bench.bridge.drives.open(sample.name)
    drive.careful = True
    return drive


@weak_families
def test_a_careful_caller_believes_no_single_reply_on_a_clean_line(rig, sample):
    indexes = {MOVITRAC: [25, 26, 27], MOVIDRIVE: [8470, 8471, 8472], BONFIGLIOLI: [549, 419, 418]}[sample]
    with rig(sample.device()) as bench:
        drive = careful(bench, sample)
        true = bench.run(drive.read_many([drive.row(index) for index in indexes]))
        replies = [frame.data for frame in bench.line.log if frame.direction == "reply"]
    # A Bonfiglioli's error register, then two blocks with a definition each.
    assert len(replies) == (5 if sample is BONFIGLIOLI else 6)
    for place in [place for place, reply in enumerate(replies) if len(reply) > 2]:
        with rig(sample.device()) as bench:
            drive = careful(bench, sample)
            forge(bench, sample, 1, skip=place)
            assert bench.run(drive.read_many([drive.row(index) for index in indexes])) == true
            assert bench.line.faults_done["corrupt"] == 1


def test_a_block_that_the_drive_has_misheard_is_not_believed(rig):
    device = BONFIGLIOLI.device()
    bench = rig(device)
    drive = careful(bench, BONFIGLIOLI)
    rows = [drive.row(index) for index in (549, 419, 418)]
    true = bench.run(drive.read_many(rows))
    told = vabus.Select(1, vabus.target(17), b"005490041900418").frame
    misheard = vabus.Select(1, vabus.target(17), b"005490041800419").frame
    hear = device.hear
    device.hear = lambda data: hear(misheard if data == told else data)
    assert bench.run(drive.read_many(rows)) == true
    assert told in bench.line.requests[5:] and true[1] != true[2]


def test_an_acknowledgement_that_is_damaged_into_a_refusal_does_not_deny_the_write(rig):
    device = MOVIDRIVE.device()
    bench = noisy(rig, MOVIDRIVE, device)
    bench.line.damage = lambda reply, *_: reply[:3] + bytes([reply[3] ^ 0x80]) + reply[4:-1] + bytes([reply[-1] ^ 0x80])
    bench.line.fail("corrupt", when=lambda request: request[3] & 0x0F == 2)
    written = bench.ok("write", drive=MOVIDRIVE.name, index=MOVIDRIVE.index, value=MOVIDRIVE.value)
    assert (written["raw"], written["stored"], device.ram[MOVIDRIVE.index]) == (MOVIDRIVE.raw, "unknown", MOVIDRIVE.raw)


def test_a_true_refusal_on_a_noisy_line_keeps_its_cause(rig):
    bench = noisy(rig, MOVIDRIVE, MOVIDRIVE.device())
    error = bench.error("write", drive=MOVIDRIVE.name, param="P100", value="Fieldbus", confirm=True)
    assert (error["code"], "drive_code" in error, "now holds" in error["message"]) == ("refused", True, True)
