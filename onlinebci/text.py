"""Text files as people save them."""

import codecs
import logging
import re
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


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with "\\n" ending its lines."""
    try:
        text = _decode(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not text in a known encoding; save it as UTF-8.") from error
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\N{NO-BREAK SPACE}", " ")
    if "\0" in text:
        raise InputError(f"{path} holds binary data where text was expected; check its extension.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:400]
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return content.decode(encoding)
    # Byte by byte, so that one stray byte does not garble the rest of a UTF-8 file.
    text, n_legacy = _NOT_UTF8.subn(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        content.decode(errors="surrogateescape"),
    )
    if n_legacy:
        logger.info(
            "%s is not UTF-8 and was read as Windows-1252; save it as UTF-8 if names look wrong.",
            path.name,
        )
    return text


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


def spreadsheet_safe(name: str) -> str:
    """`name`, after an apostrophe if a spreadsheet would otherwise run it as a formula."""
    is_formula = name.startswith(("\t", "\r")) or name.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if is_formula else name
