"""A seeded walk of random moves on a Site."""

import os
import random

from drivebridge_tools.simulator.faults import Fault
from plant_kinds import NEIGHBOURS
from plant_site import Site

EPISODES = 3
PERCENTS = (-90, -30, 10, 30, 90)


def seeds(count):
    """PLANT_SEEDS=FIRST:END asks for a longer search."""
    first, end = os.environ.get("PLANT_SEEDS", f"0:{count}").split(":")
    return range(int(first), int(end))


def any_write(plant, at, chance):
    """Most are of the writes that bear on starting, and the rest of any setting or action that the drive has."""
    if chance.random() < 0.65:
        return chance.choice(plant.kinds[at].writes)
    rows = [row for row in plant.units[at].device.table.values() if row.access == "rw" and row.numbers and row.spans]
    row = chance.choice([row for row in rows if row.type != "text" and not row.flags & {"link", "motion"}])
    span = chance.choice(row.spans)
    return row.index, span[chance.randrange(min(len(span), 400))]


def episode(plant, chance):
    """A start, by a jog or by a terminal, and whatever may follow it. A move is a method's name and its arguments."""
    pick = chance.choice

    def writes(at, most):
        return list(dict(any_write(plant, at, chance) for _ in range(chance.randint(1, most))).items())

    def wait(*seconds):
        return "pass_time", pick(seconds)

    def jog(client, at):
        return (
            "run",
            client,
            at,
            pick(PERCENTS),
            pick((200, 1000, 10000, 10000, 10000)),
            pick((chance.uniform(0, 2), 3, 3)),
        )

    if chance.random() < 0.3:
        yield "terminal", 0, 1, False
        yield "apply_fixes", 0, pick((True, False))
        renaming = [("rename", 0, pick((0, 1))), ("rename", pick((0, 1)), pick((0, 1)))]
        fixing_the_next = [("swap", 0), ("terminal", 0, 1, False), ("apply_fixes", 0, False), ("hand_back", 0)]
        yield from pick(([], renaming, [("swap", 0)], fixing_the_next))
    if chance.random() < 0.4:
        yield pick((("poll", chance.randrange(4)), *[("glance", 2, pick(("status", "identify")))] * 2))
    yield "calm_down", 0
    yield from [jog(pick((0, 1)), 0)] if chance.random() < 0.75 else [("terminal", 0, 0, True), wait(2)]
    for _ in range(chance.randint(2, 4)):
        client, at, coin = pick((0, 1)), pick((0, 0, 0, 0, 0, 1)), pick((True, False))
        mode = pick(("ramp", "ramp", "quick", "coast", "coast"))
        weighted = (
            (1, [jog(client, pick((0, 1)))]),
            (2, [("hold", client, at, pick(PERCENTS)), wait(0.03, 0.06, 0.3, 2)]),
            (2, [("hold", client, at, pick(PERCENTS)), ("lose_requests", chance.randint(1, 3)), wait(3)]),
            (5, [("stop", client, pick((at, at, at, None)), mode), wait(0.01, 0.4, 4, 4, 4)]),
            (1, [("look", client, at, pick(("status", "watch", "faults", "identify"))), wait(0.02, 1.3)]),
            (6, [("write", at, writes(at, pick((1, 1, 2))), chance.random() < 0.6, coin), wait(0.05, 1, 4)]),
            (1, [("restore", 0, writes(0, 3))] if coin else []),
            (3, [("undo", at, pick((0, 0, 1, 2))), wait(0.05, 1, 4)]),
            (2, [("hand_back", at), wait(0.05, 1, 4)]),
            (1, [("read_earlier_faults", client, at), wait(0.02, 0.1, 1)]),
            (1, [("reset", at, coin)]),
            (1, [("disconnect", client)]),
            (1, [("line_fault", pick(tuple(Fault)).value, pick((1, 2, 5, 20))), wait(0.05, 1)]),
            (2, [("gap", pick((0.3, 1.5, 2.5, 4)))]),
            (2, [("long_job", pick(("scan", "backup", "watch")), chance.randrange(4), 7), wait(0.1, 2, 7)]),
            (1, [("rename", at, chance.randrange(3))]),
            (1, [("try_store_and_undo", at, int(coin))]),
            (1, [("undo_next_door", int(coin))]),
            (1, [("trip", at)]),
            (2, [("terminal", at, chance.randrange(12), chance.random() < 0.7), wait(0.3, 2)]),
            (1, [("interrupt", at, chance.randrange(1, 3))]),
            (2, [*[("look", client, at, "status")] * coin, ("power_dip", at, pick((0.1, 0.5, 3))), wait(1)]),
            (2, [("swap", 0), *[("restart_the_bridge",)] * coin, wait(0.05, 8)]),
            (1, [("restart_next_door", pick((8, 30)))]),
            (3, [("restart_the_bridge",), wait(0.05, 3.2, 8)]),
        )
        yield from chance.choices([moves for _, moves in weighted], [weight for weight, _ in weighted])[0]


def walk(first, others, seed):
    """Most moves go to a drive of the kind `first`, with one of `others` on the same line."""
    chance = random.Random(f"{first.family} {seed}")
    kinds, variants = (first, chance.choice(others)), (chance.randrange(60), chance.randrange(60))
    # The drive in the next cabinet is another type, an exact twin, or a twin that is set otherwise.
    owns = [kind.variants[at % len(kind.variants)] for kind, at in zip(kinds, variants, strict=True)]
    spares = [chance.choice((first.stranger, owns[0], chance.choice(first.variants))), kinds[1].stranger]
    neighbour = chance.choice(NEIGHBOURS)
    plant = Site(kinds, variants, [neighbour], echo=chance.random() < 0.3, spares=spares)
    print([kind.family for kind in kinds], owns, "next cabinet:", spares[0], "neighbour:", neighbour[0].family)
    with plant.bench:
        for _ in range(EPISODES):
            for name, *args in episode(plant, chance):
                print(f"{plant.bench.now:.2f}", name, *args)
                getattr(plant, name)(*args)
        plant.finish()
