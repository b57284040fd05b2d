"""Slips of the finger. A search and an error's hint forgive them. They never choose what is read or written."""

MAX_NUMBER_LENGTH = 8
MIN_WORD_LENGTH = 3
MIN_START_LENGTH = 5  # A shorter word is one slip away from the start of too many others.


def _with_digits(text: str) -> str:
    return text.replace("O", "0").replace("I", "1").replace("L", "1")


def numbers(typed: str) -> list[bytes]:
    """The keypad numbers that this may stand for: `P12O` for P120, and `b5-01`, `b501` or `b5.1` for B5.01."""
    bare = "".join([letter for letter in typed.upper() if letter not in " .,-_:"])
    if len(bare) > MAX_NUMBER_LENGTH or not any(letter.isdigit() for letter in bare):
        return []
    found = []
    for form in (bare, bare[0] + _with_digits(bare[1:]), _with_digits(bare)):
        if form not in found:
            found.append(form)
            found += [form[:at] + mark + form[at:] for mark in (".", "-", ".0") for at in range(1, len(form))]
    return [form.encode() for form in found]


def _is_one_slip(word: str, other: str) -> bool:
    """Whether at most one letter is wrong, missing or added, or two neighbours are swapped."""
    if abs(len(word) - len(other)) > 1:
        return False
    at = 0
    while word[at : at + 1] and word[at : at + 1] == other[at : at + 1]:
        at += 1
    word, other = word[at:], other[at:]
    is_swap = word[:1] == other[1:2] and word[1:2] == other[:1] and word[2:] == other[2:]
    return is_swap or word[1:] in (other, other[1:]) or word == other[1:]


def is_near(word: str, text: str) -> bool:
    """Whether the word is one slip away from a word of the text, or from the start of one."""
    size = len(word)
    # One slip leaves one half whole, and that is quick to look for.
    if size < MIN_WORD_LENGTH or not (word[: size // 2] in text or word[size // 2 + 1 :] in text):
        return False
    if any(letter.isdigit() for letter in word):
        return False
    for other in text.replace("-", " ").split():
        for start in (other[:size], other[: size + 1], other) if size >= MIN_START_LENGTH else (other,):
            if _is_one_slip(word, start):
                return True
    return False
