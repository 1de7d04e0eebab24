"""Text files as people save them."""

import codecs
import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from onlinebci.errors import InputError

logger = logging.getLogger(__name__)

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLANK = re.compile(r'[\s,;|"]*')
_COMMENT = re.compile(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|%|//|sep=.$)')  # but #DIV/0! is a cell
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# A word with such a byte. A lone µ, ° or no-break space is the same in most code pages.
_STRAY_LETTER = re.compile(
    "[A-Za-z]{0,9}(?:[\udc80-\udcff]{2}|(?![\udca0\udcb0\udcb5])[\udc80-\udcff])"
)
_ENCODING_REMEDY = "name its code page, as in --encoding cp1251, gbk or shift_jis"
# The encoding that was stated for the recording being read, and its files already warned of.
_reading: ContextVar[tuple[str | None, set[Path]] | None] = ContextVar("reading", default=None)


@contextmanager
def legacy_encoding(name: str | None) -> Iterator[None]:
    """Within the block, text that is not Unicode is in the encoding `name`, if one is given."""
    if name:
        try:
            b"a".decode(name, "replace")
        except (LookupError, ValueError) as error:
            raise InputError(
                f"--encoding {name} is not known; give one such as cp1251, gbk or shift_jis."
            ) from error
    token = _reading.set((name, set()))
    try:
        yield
    finally:
        _reading.reset(token)


def read_text(path: Path) -> str:
    """The text of a file in Unicode or a legacy code page, with "\\n" ending its lines."""
    try:
        text = decode(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\N{NO-BREAK SPACE}", " ")
    if "\0" in text:
        raise InputError(f"{path} holds binary data where text was expected; check its extension.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def decode(content: bytes, path: Path) -> str:
    """Text from the file at `path`. A code page that has to be guessed is named in a warning."""
    stated, warned = _reading.get() or (None, None)
    try:
        if unicode := _marked_encoding(content):
            return content.decode(unicode)
        text = content.decode(errors="surrogateescape")
        if stated and _NOT_UTF8.search(text):
            return content.decode(stated)
    except UnicodeError as error:
        raise InputError(
            f"{path} is not text in {stated or 'a known encoding'}; save it as UTF-8."
        ) from error
    stray = _STRAY_LETTER.search(text) if _NOT_UTF8.search(text) else None
    # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
    text = _NOT_UTF8.sub(
        lambda bytes_: bytes_[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )
    if stray and path not in (warned or ()):
        logger.warning(
            "%s is not UTF-8, and was read as Windows-1252. If %r looks wrong, %s.",
            path.name,
            re.split(r"[\n\r\t,;]", text[stray.start() : stray.start() + 20])[0],
            "save it as UTF-8" if warned is None else _ENCODING_REMEDY,
        )
        if warned is not None:
            warned.add(path)
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None


def is_blank(line: str) -> bool:
    """Whether a line of a table has nothing in its cells."""
    return bool(_BLANK.fullmatch(line))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def table_lines(path: Path) -> list[str]:
    """The lines of a small table, but for blank ones and comments."""
    return [
        line for line in read_text(path).split("\n") if not (is_blank(line) or is_comment(line))
    ]


def one_line(message: object, width: int = 200) -> str:
    """A file's or a library's words, made fit for one line of a terminal."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(message)).strip()
    return text if len(text) <= width else f"{text[: width - 3]}..."


def options_in_words(options: Mapping[str, float | None]) -> str:
    """As `onlinebci control set` takes them."""

    def word(value: float | None) -> str:
        return "on" if value is True else "off" if value is False or value is None else f"{value:g}"

    return " ".join(f"{name}={word(value)}" for name, value in options.items())


def spreadsheet_safe(name: str) -> str:
    """`name`, after an apostrophe if a spreadsheet would otherwise run it as a formula."""
    is_formula = name.startswith(("\t", "\r")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if is_formula else name
