"""One look at a drive through its profile's conditions. Each register is read once, and only if it is needed."""

from .rules import SOURCES, STATES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interface.drive import Drive
    from .rules import Rules
    from .terms import Condition, Field


class Look:
    def __init__(self, drive: "Drive", rules: "Rules", raws: dict[int, int] | None = None) -> None:
        self._drive = drive
        self._rules = rules
        self._raws = raws or {}

    async def raw(self, register: int) -> int:
        if register not in self._raws:
            self._raws[register] = await self._drive.get(register)
        return self._raws[register]

    async def field(self, field: "Field") -> int:
        register, mask, shift = field
        raw = await self.raw(register)
        return (raw & mask) >> shift if mask else raw

    async def holds(self, condition: "Condition") -> bool:
        for tests in condition:
            for field, values, equal in tests:
                if (await self.field(field) in values) != equal:
                    break
            else:
                return True
        return False

    async def shows(self, what: str) -> bool:
        return await self.holds(self._rules.when(what))

    async def is_tripped(self) -> bool:
        rules = self._rules
        if rules.when("fault"):
            return await self.shows("fault")
        if rules.has("fault code") and await self.field(rules.one("fault code")):
            return True
        return rules.has("fault bits") and bool(await self.raw(rules.one("fault bits")))

    async def state(self) -> str:
        if await self.is_tripped():
            return "fault"
        for state in STATES[1:]:
            if await self.shows(state):
                return state
        return "ready"

    async def source(self) -> str:
        """Who has control."""
        for source in SOURCES:
            if await self.shows(source):
                return source
        return "other" if self._rules.when("bus") else "unknown"
