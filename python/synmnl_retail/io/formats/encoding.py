"""Text in any encoding to UTF-8."""

import codecs
import re
import warnings

from synmnl import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_ADVICE = "encoding= (command line: --encoding)"
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_CELL_WITH_HIGH_BYTE = re.compile(
    rb'(?<![^,;\t"\r\n])[^,;\t"\r\n\x80-\xff]*+[\x80-\xff][^,;\t"\r\n]*'
)
# What other code pages look like in cp1252: runs of accents, symbols in words, Czech, Turkish.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f\s]{4}|[a-zA-Z][¹³¾¿¼¥£¯][a-zA-Z]|[¹³¾¿¼¥¯][a-z]{2}|[ðýþÞÝ]|ì[a-z]|øí"
)
_SAMPLE_BYTES = 1 << 20


def to_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    """Decode by the byte-order mark, else by `encoding`, else as UTF-8, else by a guess."""
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(data)
    if codec is None:
        if data.isascii() or _decodes(data, "utf-8"):
            return data
        codec = _code_page(data, name)
    try:
        return data.decode(codec).lstrip("\ufeff").encode()
    except LookupError:
        raise InputError(f"unknown encoding {codec!r}") from None
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(codec, "replace")
        line = before.count("\n") + 1
        raise InputError(
            f"{name}, line {line}: not valid {codec} text. Mend that line, or name the file's "
            f"encoding with {_ADVICE}"
        ) from None


def _decodes(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, codec in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * high.count(0) > len(high) > 10 * low.count(0):
            return codec
    return None


def _code_page(data: bytes, name: str) -> str:
    """Guess the Windows code page from the cells that are not ASCII, and say so."""
    first = _HIGH_BYTE.search(data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    cells = _CELL_WITH_HIGH_BYTE.findall(data[start : start + _SAMPLE_BYTES])
    sample = b"\n".join(cells)
    as_utf8 = sample.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") <= sum(not char.isascii() for char in as_utf8):
        return "utf-8"  # with stray bytes, which decoding will report
    codec = "cp1252"
    if not _decodes(sample, codec) or _NOT_WESTERN.search(sample.decode(codec)):
        import charset_normalizer

        best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best is None:
            raise InputError(f"{name}: not UTF-8 text. Name its encoding with {_ADVICE}")
        codec = best.encoding
    example = max(cells[:20], key=len).decode(codec, "replace")[:40]
    warnings.warn(
        f"{name}: not UTF-8, so read as {codec}, which gives {example!r}. If that is wrong, "
        f"name the encoding with {_ADVICE}",
        stacklevel=1,
    )
    return codec
