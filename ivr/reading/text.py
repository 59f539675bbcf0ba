"""Read a text file in any usual encoding."""

from __future__ import annotations

import codecs
import re
import unicodedata

from ivr.errors import SetupError

_MARKED_ENCODINGS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def decode(name: str, content: bytes) -> str:
    """Text from a file however its editor saved it. A code page is refused, since it can only be guessed."""
    encoding = next((encoding for mark, encoding in _MARKED_ENCODINGS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise SetupError(
            f"{name}: line {line}: a character here is not {encoding.upper()}. Save the file again as UTF-8."
        ) from None
    text = re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ")
