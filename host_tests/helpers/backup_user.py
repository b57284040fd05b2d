"""What the backup tests share: a user's steps, and the file parser on its own."""

import csv
import io
import random

from drivebridge.jobs.backups.file import BackupFile
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.soak import transfer

FAMILIES = ("movitrac31", "movidrive", "pdrive", "bonfiglioli")


def fresh(family, seed=None, address=3):
    """A drive with factory or random settings. Its enable is off, as a restore advises."""
    drive = device(f"{family}:{address}", commissioned=False)
    drive.terminal_enable = False
    if seed is not None:
        drive.randomise(random.Random(seed))
        if family == "movitrac31" and 0 < drive.ram[285] < 100:  # A shorter timeout leaves no time for others.
            drive.store(285, 100)
    return drive


def name_of(drive):
    return f"{drive.family}:{drive.address}"


def upload(client, file, data):
    reply = transfer.upload(client, file, data)
    assert reply["ok"], reply


def download(client, file):
    data = transfer.download(client, file)
    assert data is not None
    return data


def cells_of(data):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def rows_of(data):
    """The settings' rows, as Python's own CSV reader sees them."""
    cells = cells_of(data)
    head = next(place for place, row in enumerate(cells) if row[0] == "param")
    return [dict(zip(cells[head], row, strict=True)) for row in cells[head + 1 :]]


def small_file(family, *rows, columns="param,value"):
    return "\n".join([f"family,{family}", columns, *rows, ""]).encode()


def every_page(client, cmd, **args):
    key = {"diff": "differences", "restore": "changes"}[cmd]
    result = page = client.ok(cmd, **args)
    while page["next"] is not None:
        page = client.ok(cmd, **args, offset=page["next"])
        result[key] += page[key]
    assert len(result[key]) == result["total"]
    return result


def restore(client, drive, file, **options):
    args = {"drive": name_of(drive), "file": file, **options}
    return client.ok("restore", **args, confirm=True, plan=client.ok("restore", **args)["plan"])


def parse(data, family=None):
    """A file's values by index and data set. Raises BridgeError, and nothing else, for any bytes."""

    async def no_pause():
        pass

    async def read():
        backup = BackupFile(io.BytesIO(data), "test.csv", no_pause)
        await backup.scan(family)
        settings = [setting for block in backup.blocks() for setting in await backup.block(block)]
        return {(each.row.index, data_set): value for each in settings for data_set, value in each.values.items()}

    try:
        read().send(None)
    except StopIteration as end:
        return end.value
    raise AssertionError("the parser suspended")
