"""MOVILINK telegrams as a listener sees them."""

from ...protocols import Refusal, movilink, signed
from ...protocols.movilink import ACYCLIC, CHANNEL_ALONE, READ, WRITE, WRITE_RAM
from ..interface.traffic import Traffic

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SERVICES = ("", "read", "write", "write to RAM", "minimum of", "maximum of", "default of", "scale of", "attributes of")


class MovilinkTraffic(Traffic):
    framing = movilink.FRAMING

    def describe(self, frame: bytes, asked: bytes, is_request: bool) -> "dict[str, Any]":
        channel = b"" if frame[2] & 1 else frame[3:11]
        event = self._channel(frame[1], channel, is_request)
        if frame[2] & ~ACYCLIC != CHANNEL_ALONE:
            # What a word means is set in the drive, which a listener cannot ask.
            words = [
                f"{'PO' if is_request else 'PI'}{number} {frame[at]:02X}{frame[at + 1]:02X}"
                for number, at in enumerate(range(3 + len(channel), len(frame) - 1, 2), 1)
            ]
            event["text"] += ("; " if "index" in event else " ") + ", ".join(words)
        return event

    def _channel(self, address: int, channel: bytes, is_request: bool) -> "dict[str, Any]":
        service = channel[0] & 15 if channel else 0
        if not 0 < service < len(SERVICES):
            return self.say(address, f"unknown service {service}" if service else "no job" if channel else "words")
        row = self.drive.row(channel[2] << 8 | channel[3])
        if channel[1]:
            return self.say(address, f"{SERVICES[service]} subindex {channel[1]} of", [(row, None)])
        try:
            raw = movilink.channel_value(channel)
        except Refusal as refusal:
            return self.refused(address, self.drive.refusal(refusal.code), [row])
        if row.type == "i32":
            raw = signed(raw, 32)
        writes = service in (WRITE, WRITE_RAM)
        if is_request:
            return self.say(address, SERVICES[service], [(row, raw if writes else None)])
        if service == READ:
            return self.say(address, "", [(row, raw)])
        event = self.say(address, "accepted" if writes else SERVICES[service], [(row, None)])
        if not writes:  # A limit is not the parameter's value, so it stands in the text alone.
            event["text"] += " is " + (row.words(raw) if service <= movilink.DEFAULT else f"{raw & 0xFFFFFFFF:08X}")
        return event


TRAFFIC = MovilinkTraffic
