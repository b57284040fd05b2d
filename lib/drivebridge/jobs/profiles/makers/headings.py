"""What each column of a maker's table means: by the user's answer, by its heading, and by what stands in it."""

from ....errors import BridgeError
from ....sheets.sheet import bracketed, spelling
from ..columns import HEADINGS, meaning_of
from ..findings import cell_name
from .notation import ascii_signs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .words import Words

# What a user may answer. `hex` and `decimal` are addresses, and a `raw` limit is in counts.
MEANINGS = (
    "ignore,address,hex,decimal,write address,name,code,group,type,signed,length,word order,byte order,bit,mask,"
    "scale,divisor,decimals,exponent,offset,unit,range,min,max,default,raw range,raw min,raw max,raw default,"
    "access,writable,readable,read only,table,function,choices,no value,bits,flags,formula"
)
# A second column with one of these meanings cannot change a value, so the better one is taken without a question.
ONE_IS_ENOUGH = " name code group range min max default choices bits "
BY_LAST_WORD = " name unit type range default group address length ignore "
OFTEN_MISNAMED = " type table length function access group code "
BY_CONTENT = ("table", "access", "type", "order")
UNSURE, BY_A_WORD, KNOWN, USUAL, OWN_NAME, ANSWERED = range(6)
CELLS_LOOKED_UP = 24


class Column:
    """`meaning` is empty while it is unknown. `question` says what the user has to settle."""

    def __init__(self, place: int, heading: str, words: "Words") -> None:
        self.place = place
        self.heading = heading
        self.question = ""
        self.sample = ""
        self.is_constant = True
        self.filled = 0
        self._counts: dict[str, int] = {}
        self._words = words
        self.meaning, self.certainty = self._by_heading()
        self.headed = self.meaning  # This is what the heading alone says.
        self.times = ""  # In a column of units, `x10 V` is a `scale` or a `divisor`.

    def title(self) -> str:
        """As an answer names it."""
        return self.heading or self.letter()

    def letter(self) -> str:
        return cell_name(0, self.place)[:-1]

    def _by_heading(self) -> tuple[str, int]:
        name, inside = bracketed(self.heading)
        is_qualified = any(word in inside.lower() for word in ("write", "/", "div"))
        for text in (self.heading,) if is_qualified and "r/w" not in inside.lower() else (self.heading, name):
            word = spelling(text)
            known, usual = self._words.meaning("heading", word), meaning_of(word, HEADINGS)
            if known or usual:
                return known or usual or "", OWN_NAME if word == (known or usual) else USUAL if usual else KNOWN
        parts = name.replace("_", " ").replace("-", " ").replace("/", " ").split()
        for part in parts[-1:] + parts[:1] if len(parts) > 1 else ():
            last = self._words.meaning("heading", part) or meaning_of(part, HEADINGS)
            if f" {last} " in BY_LAST_WORD and (part is parts[-1] or last in ("name", "unit", "ignore", "address")):
                return last or "", BY_A_WORD
        return "", UNSURE

    def take(self, cell: str) -> None:
        if not cell or cell in ("-", "/"):
            return
        self.filled += 1
        self.sample = self.sample or cell[:32]
        self.is_constant &= cell[:32] == self.sample
        first = ascii_signs(cell).lstrip("+-.*/x ")[:1]
        kinds = []
        if first.isdigit():
            kinds.append("labels" if "=" in cell or ":" in cell else "number" if cell.count(" ") < 3 else "prose")
        elif " " in cell and len(cell) > 8:
            kinds.append("prose")
        elif any(mark in cell for mark in "(*") or (len(cell) < 5 and cell.upper() == cell):
            kinds.append("token")
        if self.filled <= CELLS_LOOKED_UP and len(cell) < 40:
            kinds += [kind for kind in ("table", "access", "order", "truth") if self._words.meaning(kind, cell)]
            kinds += ["type"] * bool(self._words.type_of(cell)[0])
        for kind in kinds:
            self._counts[kind] = self._counts.get(kind, 0) + 1

    def holds(self, kind: str, percent: int = 80) -> bool:
        """Whether this share of its cells is of that kind."""
        total = min(self.filled, CELLS_LOOKED_UP) if kind in BY_CONTENT + ("truth",) else self.filled
        return 0 < total * percent <= 100 * self._counts.get(kind, 0)

    def ask(self, doubt: str, *meanings: str) -> None:
        answers = " or ".join([f'"{self.title()}={meaning}"' for meaning in meanings])
        self.question = f"the column `{self.title()}` {doubt}. Answer with the option `columns`: {answers}."

    def ask_what_it_means(self) -> None:
        self.ask(f"holds `{self.sample}`, which could change what a row means", "MEANING", "ignore")

    def settle(self, taken: list[str]) -> None:
        """Hold its heading against its cells. `taken` are the meanings that the headings have given."""
        meaning, numeric = self.meaning, self.holds("number", 50)
        if self.certainty == ANSWERED or (meaning in ("address", "name") and self.certainty > BY_A_WORD):
            return
        shown = [kind for kind in BY_CONTENT if self.holds(kind) and not (numeric or self.holds("truth"))]
        if not self.filled:
            self.meaning = meaning if self.certainty > BY_A_WORD and meaning in MEANINGS.split(",") else "ignore"
        elif shown and meaning not in shown and (self.certainty <= BY_A_WORD or f" {meaning} " in OFTEN_MISNAMED):
            self.meaning = "word order" if shown[0] == "order" else shown[0]
            self.certainty = min(self.certainty, KNOWN)
        elif meaning == "number" or (meaning == "device" and self.is_constant):
            self.meaning = "ignore"
        elif meaning in ("function", "code", "length") and self.holds("prose", 50) and not numeric:
            self.meaning, self.certainty = "name", KNOWN
        elif self.certainty == BY_A_WORD and (meaning == "ignore" or (meaning == "length" and not numeric)):
            self.meaning, self.certainty = "", UNSURE
            self.settle(taken)
        elif not meaning and self.holds("labels", 50) and "choices" not in taken:
            self.meaning = "choices"
        elif not meaning and not self.could_matter():
            self.meaning = "ignore"
        elif not meaning or meaning == "device" or self._contradicts(meaning, numeric):
            self.ask_what_it_means()
            self.meaning = ""

    def could_matter(self) -> bool:
        if self.is_constant and self._words.meaning("truth", self.sample) == "no":
            return False
        return any(self.holds(kind, 20) for kind in ("number", "token", "truth") + BY_CONTENT)

    def _contradicts(self, meaning: str, numeric: bool) -> bool:
        if meaning in ("writable", "readable", "read only"):
            return not (self.holds("truth", 50) or self.holds("access", 50))
        if meaning == "bits":
            return numeric  # A width or a place, and no labels.
        return numeric and self.certainty == BY_A_WORD and meaning in ("name", "type", "group")


def apply_answers(columns: list[Column], answers: "dict[str, Any]", strictly: bool = True) -> None:
    """An answer names its column by its heading, or by its letter."""
    for title, answer in answers.items():
        meanings = [each for each in MEANINGS.split(",") if spelling(each) == spelling(str(answer))]
        if not meanings:
            wanted = MEANINGS.replace(",", ", ")
            raise BridgeError("bad_request", f"`{str(answer)[:32]}` is no meaning of a column. There are: {wanted}.")
        word = title.strip().lower()
        named = (
            [each for each in columns if each.heading.lower() == word]
            or [each for each in columns if each.letter() == title]
            or [each for each in columns if spelling(word) and spelling(bracketed(each.heading)[0]) == spelling(word)]
        )
        if len(named) == 1 and named[0].meaning == "unit" and meanings[0] in ("scale", "divisor"):
            named[0].times, named[0].certainty = meanings[0], ANSWERED
        elif len(named) == 1:
            named[0].meaning, named[0].certainty = meanings[0], ANSWERED
        elif strictly:
            known = ", ".join([each.title() for each in columns])
            problem = "Several columns are called" if named else "There is no column"
            raise BridgeError("bad_request", f"{problem} `{title[:40]}`. Give its letter, or one of: {known}.")


def role(column: Column) -> str:
    """The meaning without what it says of the notation."""
    meaning = column.meaning
    return {"hex": "address", "decimal": "address", "factor": "scale"}.get(meaning, meaning.replace("raw ", ""))


def best_of(columns: list[Column], wanted: str) -> list[Column]:
    """Those with this role, the likeliest first. A column that is mostly empty gives way to a full one."""
    found = [column for column in columns if role(column) == wanted]
    most = max([column.filled for column in found] + [0])
    return sorted(
        found, key=lambda each: (each.certainty != ANSWERED, each.filled * 10 < most * 9, -each.certainty, each.place)
    )


def settle(columns: list[Column]) -> dict[str, Column]:
    """The column for each role. Others that claim one are left out, or get a question."""
    taken = [column.meaning for column in columns]
    for column in columns:
        column.settle(taken)
    roles = {}
    for wanted in [role(column) for column in columns]:
        if wanted not in ("", "ignore") and wanted not in roles:
            found = best_of(columns, wanted)
            best = roles[wanted] = found[0]
            for other in found[1:]:
                is_harmless = f" {wanted} " in ONE_IS_ENOUGH or best.certainty == ANSWERED or not other.filled
                if other.certainty == ANSWERED:
                    other.ask(f"has the meaning of `{best.title()}`", "ignore")
                elif other.certainty == BY_A_WORD and wanted != "address" and other.could_matter():
                    other.ask_what_it_means()
                elif is_harmless or (other.certainty == BY_A_WORD and not other.holds("number", 20)):
                    other.meaning = "ignore"
                elif wanted != "address":  # Two columns of addresses may agree.
                    other.ask(f"seems to mean the same as `{best.title()}`", wanted, "ignore")
    return roles
