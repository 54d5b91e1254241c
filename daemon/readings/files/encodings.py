"""Bytes as text."""

import codecs
import re
from contextlib import suppress

from daemon.readings.files.messages import FileError, quoted

ASSUMED = "cp1252 assumed"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# The letters that a header in each encoding is mostly made of.
_LETTERS = {
    "cp1251": "\u0410-\u044f",
    "cp1253": "\u0386-\u03ce",
    "cp949": "\uac00-\ud7a3",
    "gbk": "\u4e00-\u9fff",
    "cp932": "\u3040-\u30ff\u4e00-\u9fff",
    "big5": "\u4e00-\u9fff",
}
# These supersets decode nearly any bytes, so the common subset is tested.
_EVERYDAY = {"gbk": "gb2312", "cp949": "euc_kr"}


def decode(content: bytes, stated: str | None) -> tuple[str, str]:
    """The text, and its encoding."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), stated)
    start = content[:2000]
    if not encoding and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise FileError(f"unknown encoding {quoted(str(stated))}. Give --encoding a name such as cp1252") from None
    except UnicodeError:
        if encoding:
            raise FileError(
                f"it is not {encoding} text. Name its encoding with --encoding, or save it as CSV"
            ) from None
        # Digits and separators are the same in every code page, so a wrong guess can only garble a name.
        text, encoding = content.decode("cp1252", "replace"), ASSUMED
    text = text.replace("\ufeff", "").rstrip("\0\x1a")  # loggers pad with these
    if "\0" in text[:2000]:
        raise FileError("this is not a text file, a workbook or Parquet. Save it as CSV or xlsx")
    return text, encoding or "utf-8"


def encoding_advice(content: bytes) -> str:
    """For bytes that are neither UTF-8 nor a Western language: how they read in the likely encodings. Else empty."""
    line = max(content[:20_000].splitlines(), key=lambda line: sum(byte > 127 for byte in line))
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff][\x40-\x7e]?){4}", line):  # accents come singly or in pairs
        return ""
    readings = []
    for encoding, letters in _LETTERS.items():
        with suppress(UnicodeError):
            text = line.decode(encoding)
            words = re.findall(f"[{letters}]+", text)
            "".join(words).encode(_EVERYDAY.get(encoding, encoding))
            mixed_case = any(word[1:] not in (word[1:].lower(), word[1:].upper()) for word in words)
            if not mixed_case and len("".join(words)) > 0.7 * sum(not letter.isascii() for letter in text):
                readings.append(f"--encoding {encoding} gives {quoted(text)}")
    cure = "; ".join(readings) or "add --encoding with its code page, such as cp1250 or cp1256"
    return f"its names are garbled, as it is neither UTF-8 nor Western European text: {cure}"
