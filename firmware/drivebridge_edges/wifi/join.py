"""Joining a plant network, with the access point to fall back on."""

from . import report
from .date import Calendar

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .radio import Radio

JOIN_MS = 20000
REJOIN_MS = 60000
VISITOR_MS = 600_000  # how long a phone that is on the access point, and not logged in, puts off the next try


class Plant:
    def __init__(self, radio: "Radio") -> None:
        self._radio = radio
        self._bridge = radio.bridge
        self._ssid: str = radio.bridge.settings["join_ssid"]

    def _begin(self) -> None:
        radio = self._radio
        radio.switch_off()
        radio.network.hostname(self._bridge.settings.host_name())
        radio.station.active(True)
        radio.station.config(pm=radio.network.WLAN.PM_NONE)
        self._connect()

    def _connect(self, **options: int) -> None:
        self._radio.station.connect(self._ssid, self._bridge.settings["join_password"] or None, **options)

    async def _join(self) -> str | None:
        """Gives the problem, if there is one."""
        radio, network = self._radio, self._radio.network
        station = radio.station
        try:
            await radio.when_still(self._begin)
        except OSError:
            return f"Could not join {self._ssid}: the radio refused the name or the password."
        if await radio.wait(JOIN_MS // 2, station.isconnected):
            return None
        first_status = station.status()
        # Only a Pico W has a status below 0. It has then given up, and it tries WPA3 only when told to.
        if first_status < 0:
            wpa3 = self._bridge.settings["join_password"] and hasattr(network.WLAN, "SEC_WPA3")
            await radio.when_still(lambda: self._connect(security=network.WLAN.SEC_WPA3) if wpa3 else self._connect())
        if await radio.wait(JOIN_MS // 2, station.isconnected):
            return None
        statuses = (first_status, station.status())
        cause = "it gave no address; check the password"
        if network.STAT_WRONG_PASSWORD in statuses:
            cause = "the password is wrong"
        elif network.STAT_NO_AP_FOUND in statuses:
            cause = "not in range"
        return f"Could not join {self._ssid}: {cause}."

    async def _stay(self) -> None:
        radio, bridge = self._radio, self._bridge
        calendar = Calendar(radio)
        while radio.station.isconnected():
            address, _, _, name_server = radio.station.ifconfig()
            report(bridge, "join", self._ssid, address, radio.shortage() or calendar.problem)
            await calendar.keep(name_server)
            await radio.wait(500)

    async def _await_turn(self) -> None:
        """Until the access point can go for a while."""
        radio = self._radio
        while True:
            await radio.wait(REJOIN_MS)
            for _ in range(VISITOR_MS // REJOIN_MS):
                if not await radio.when_still(radio.access_point.isconnected):
                    break
                await radio.wait(REJOIN_MS)
            if all(session.usb for session in self._bridge.sessions):
                return

    async def run(self) -> None:
        """The access point is never up during a try: a Pico W's DHCP server answers on every network that it is on."""
        problem = None
        while True:
            report(self._bridge, "joining", self._ssid, problem=problem)
            if problem := await self._join():
                await self._radio.open_access_point(problem)
                await self._await_turn()
            else:
                await self._stay()
