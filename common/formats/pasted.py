"""Undoing what mail, web pages, chats and terminals do to text. Every line keeps its number."""

import html
import re
from itertools import groupby

HTML_START = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|head|body|title|h1)\b", re.IGNORECASE)

# Longer text did not come in the body of a mail.
_LONGEST_MAIL, _LONGEST_ENDING, _HEAD = 5_000_000, 1500, 20_000
# Marks of joined files, and what word processors and web pages put for a plain character.
_PLAIN = {
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\u00ad", ""),
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u2010\u2011\u2212", "-"),
    "\u2028": "\n",
}
_DASH_IN_A_NUMBER = re.compile(r"\u2013(?:(?<![^\W\d]\u2013)|(?<=\d[eEdD]\u2013))(?=\.?\d)")
_COLOUR, _CODE_FENCE = re.compile(r"\x1b\[[\d;]{0,20}[mK]"), re.compile(r"^```\w{0,20}[ \t]*$", re.MULTILINE)

_TAG = re.compile(r"</?[A-Za-z!][^<>]{0,500}>")
_PRE = re.compile(r"(<pre\b[^<>]{0,500}>|</pre>)", re.IGNORECASE)
_BREAK = re.compile(r"<br ?/?>[ \t]{0,9}$", re.IGNORECASE | re.MULTILINE)
_MEASURED = re.compile(r"\d\.\d{4}|\d{12}|\d:\d\d.{0,9}[,; ]-?\d{6}|\d\.\d{1,3}[,; ]{1,9}-?\d{1,9}\.\d")

_QUOTED = re.compile(r"^[ \t]{0,8}>", re.MULTILINE)
_QUOTE_MARKS = re.compile(r"[ \t]{0,8}>(?: ?>){0,20}")
_RINEX_START = re.compile(r"^([ \t>]{0,30})\d.{20,90}RINEX VERS", re.MULTILINE | re.IGNORECASE)
_DATA = re.compile(r"\d[.,]\d|\d{12}|^\s*\d+\s+\S\S(?:\s+-?\d+){3}|^\s*\w+ ?=")
# What a writer adds beside the quoted data may be what a reader needs to know.
_NOTE = re.compile(r"^#|\d ?[kMG]?Hz|zone|local|UTC ?[+-]\d|МСК|MSK", re.IGNORECASE)
_SUBJECT = re.compile(r"^(?:Subject|Тема): ", re.MULTILINE)
_MAIL_FIELD = re.compile(r"(?:From|To|Cc|Date|Sent|Subject|Reply-To|От|Кому|Дата|Тема): |-{3,} ?\w")
_ATTRIBUTION = re.compile(r"(?:wrote|writes|schrieb.{0,80}|a écrit ?|пишет|написал\S{0,3}|@\S{1,80}>):\s*$")
_ENDING = re.compile(
    r"^(?:-- ?|(?:(?:best|kind|warm) )?(?:regards|wishes)|best|cheers|(?:many )?thanks|thank you|clear skies"
    r"|73s?|с уважением|спасибо|sent from my \w+)"
    r"(?:[,.!]? de [\w/]+|[,.!] ?(?:[^\W\d][\w/ ]{0,30})?)?[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)


def as_before_pasting(text: str) -> str:
    """Without look-alike characters, colours, code fences, markup, quote marks, and a mail's own words."""
    if len(text) <= _LONGEST_MAIL:
        text = _out_of_markup(text)
    if not text.isascii():
        text = _with_plain_characters(text)
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    if len(text) <= _LONGEST_MAIL and not text[:_HEAD].lstrip().startswith("<"):
        text = _without_ending(_without_mail_fields(_unquoted(text)))
    return _CODE_FENCE.sub("", text) if "```" in text else text


def unsqueezed(line: str, fields: re.Pattern[str], layout: str) -> str | None:
    """A line whose runs of blanks became single ones, back in its columns. None if it lacks those fields."""
    match = fields.fullmatch(" ".join(line.split()))
    return layout.format(*match.groups("")) if match else None


def _with_plain_characters(text: str) -> str:
    for fancy, plain in _PLAIN.items():
        text = text.replace(fancy, plain)
    if "\u2013" in text:
        text = _DASH_IN_A_NUMBER.sub("-", text)
    if "“" in text and '"' not in text and text.lstrip(" \t\n>").startswith(("[", "{", "<")):
        text = re.sub("[“”″]", '"', text)
    return text


def _out_of_markup(text: str) -> str:
    """The data in a page's source. A page with none, such as an error message, stays as it is."""
    head = text[:_HEAD].lstrip()
    is_page = bool(HTML_START.match(head) or _PRE.match(head))
    if is_page and len(parts := _PRE.split(text)) > 1:
        # The split leaves each tag just before the text that it governs.
        is_inside = [index % 2 == 0 and parts[index - 1][1:2] in "pP" for index in range(1, len(parts))]
        kept = zip([False, *is_inside], parts, strict=True)
        inner = "".join(part if inside else "\n" * part.count("\n") for inside, part in kept)
    elif len(_BREAK.findall(head)) > 1 or (head.count("&nbsp;") > 2 and not head.startswith("<?xml")):
        inner = text
    else:
        return text
    inner = _TAG.sub(lambda tag: "\n" * tag[0].count("\n"), inner)
    # Python's own decoder raises on a numeric reference of thousands of digits.
    inner = re.sub(r"&#?\w{1,8};", lambda entity: html.unescape(entity[0]).strip("\0"), inner)
    return inner if not is_page or _MEASURED.search(inner) else text


def _unquoted(text: str) -> str:
    """Where a reply quotes data, the prose round the quotation is left out."""
    if ">" not in text or not _QUOTED.search(text, 0, _HEAD):
        return text
    marks = _QUOTE_MARKS
    if rinex := _RINEX_START.search(text, 0, _HEAD):
        # RINEX has a `>` of its own before each epoch, but none before its first line.
        if not (depth := rinex[1].count(">")):
            return text
        marks = re.compile(rf"[ \t]{{0,8}}>(?: ?>){{0,{depth - 1}}}")
    lines = [(marks.match(line), line) for line in text.split("\n")]
    quoted = [line[mark.end() :] for mark, line in lines if mark]
    others_have_data = any(_DATA.search(line[:200]) for mark, line in lines if not mark)
    # A lone `>` may begin a name.
    if others_have_data and len(quoted) == 1 and not re.match(r" |\d{5} ", quoted[0]):
        return text
    # A blank after the marks is theirs only if every line has it.
    skip = all(line[:1] in ("", " ", ">") for line in quoted)
    plain: list[str] = []
    for is_quoted, group in groupby(lines, lambda each: each[0] is not None):
        run = [
            line[mark.end() + (skip and line[mark.end() :].startswith(" ")) :] if mark else line
            for mark, line in group
        ]
        run = ["" if _ATTRIBUTION.search(line[-120:]) else line for line in run]
        if not is_quoted and not any(_DATA.search(line[:200]) for line in run):
            # A line just above the quotation may be a header or a name for it.
            above = [] if plain else [run.pop()]
            run = [line if _NOTE.search(line[:200]) else "" for line in run] + above
        plain += run
    return "\n".join(plain)


def _without_mail_fields(text: str) -> str:
    """A mail's `Date:` could pass for that of the data, and its last field for an object's name."""
    if not (subject := _SUBJECT.search(text, 0, _HEAD)):
        return text
    start = text.rfind("\n\n", 0, subject.start()) + 1
    end = text.find("\n\n", subject.end(), subject.end() + _HEAD)
    end = subject.end() + _HEAD if end < 0 else end
    lines = text[start:end].split("\n")
    if not any(line.startswith(("From: ", "От: ")) for line in lines):
        return text
    return text[:start] + "\n".join("" if _MAIL_FIELD.match(line) else line for line in lines) + text[end:]


def _without_ending(text: str) -> str:
    """A sign-off or a signature would be a bad last row. It goes unless data follows it."""
    for ending in _ENDING.finditer(text, max(len(text) - _LONGEST_ENDING, 1)):
        rest = text[ending.start() :]
        if not any(_DATA.search(line) for line in rest.split("\n")):
            return text[: ending.start()] + "\n" * rest.count("\n")
    return text
