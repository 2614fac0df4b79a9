"""Seeded damage to a valid file. It reaches deeper into a parser than random bytes do."""

import re

ODD_WORDS = [
    *("", "0", "-1", "99", "1e308", "-1e308", "1e-320", "9" * 30, "9" * 5000),
    *("nan", "inf", "²", "٣", "ß", "\\ud800"),
    *('"', "<", "[", "{", "=", ",", ";", ".", ":", "\n", "\t", "\r", "\x0c", "#", "*", ">"),
    *("9999-12-31T23:59:60", "0001-001", "2016-12-31T23:59:60", "1957-01-01", "true"),
]  # fmt: skip
_WORD = re.compile(r"[\w.+-]+|\s+|.", re.DOTALL)


def _change_word(text, chance):
    words = _WORD.findall(text)
    place = chance.randrange(len(words))
    word, odd = words[place], chance.choice([*ODD_WORDS, *chance.choices(words, k=20)])
    cut = chance.randint(0, len(word))
    # One of the same width keeps a format's fixed columns.
    words[place] = chance.choice([odd, word[:cut] + odd + word[cut + 1 :], odd[: len(word)].rjust(len(word))])
    return "".join(words)


def _change_digit(text, chance):
    places = [found.start() for found in re.finditer(r"\d", text)] or [0]
    place = chance.choice(places)
    return text[:place] + chance.choice("0123456789099 -.E") + text[place + 1 :]


def _change_lines(text, chance):
    lines = text.split("\n")
    start, other = chance.randrange(len(lines)), chance.randrange(len(lines))
    lines[start : start + chance.choice([0, 1, 1, 2, 8])] = lines[other : other + chance.choice([0, 1, 3])]
    return "\n".join(lines)


def _change_everywhere(text, chance):
    return text.replace(chance.choice(_WORD.findall(text)), chance.choice(ODD_WORDS)[:40])


def _cut_short(text, chance):
    return text[: chance.randrange(len(text))]


def damaged_text(text, chance):
    changes = [_change_word, _change_digit, _change_lines, _change_everywhere, _cut_short]
    for change in chance.choices(changes, [6, 4, 2, 1, 1], k=chance.randint(1, 3)):
        text = change(text or " ", chance)
    return text


def damaged_bytes(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        content[chance.randrange(len(content))] = chance.randrange(256)
    return bytes(content[: chance.choice([None, None, chance.randrange(len(content))])])
