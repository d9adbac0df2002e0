"""Text files, in the encodings and with the line ends that people save."""

import codecs
import re
from pathlib import Path

from pfc_core.errors import SettingsError

MAX_BYTES = 2**20


def read_text(path: Path, most: int = MAX_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except OSError as error:
        raise SettingsError(f"cannot be read: {error.strerror}. Check the path.") from None
    if len(data) > most:
        raise SettingsError(f"is larger than {most:,} bytes. Use ranges, or split it.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SettingsError("is a workbook or an archive. Save it as CSV or plain text.")
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if data.startswith(codecs.BOM_UTF32_LE) else "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"line {line}: is not UTF-8 or UTF-16. Save it as UTF-8.") from None
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a")
