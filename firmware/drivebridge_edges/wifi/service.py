"""What the radio is used for, as the settings say."""

from .join import Plant
from .radio import Radio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from drivebridge.bridge import Bridge


async def _work(radio: Radio) -> None:
    if radio.bridge.settings["wifi"] == "join":
        await Plant(radio).run()
    else:
        await radio.open_access_point()
        while True:
            await radio.wait(1000)
            radio.bridge.facts["network"]["problem"] = radio.shortage()


async def serve(bridge: "Bridge", host: str, http_port: int, dns_port: int) -> None:
    await Radio(bridge, host, http_port, dns_port).run(_work)
