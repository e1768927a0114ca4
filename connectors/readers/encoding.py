"""Text in any encoding and with any line ends, as blocks of whole UTF-8 lines."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

from mudline.connectors.readers import limits
from mudline.connectors.readers.source import Source, setting

SAMPLE_BYTES = 65_536
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Cells of digits and marks, some in the full-width forms that East Asian keyboards type.
_WIDE_CELL = re.compile(rb'(?<![^\s,;|"])(?:[-+./:\deETZ]|\xef\xbc[\x8b\x8d-\x9a])+(?![^\s,;|"])')


def _marked(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if re.match(rb"(?:[\t\n\r -\xff]\x00){4}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\x00[\t\n\r -\xff]){4}", head) else None


def is_text(head: bytes) -> bool:
    text = head.decode(_marked(head) or "latin-1", "replace").rstrip("\0")
    text = re.sub(r"(?s)(?<=\n)([^\0\n]*)\0{16,}", r"\1", text)  # the hole that a power cut leaves
    return bool(text) and len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) <= len(text) // 200


def find_encoding(source: Source, sample: bytes, stated: str | None) -> str:
    """A byte-order mark decides, then valid UTF-8, then the setting. Any other choice is noted."""
    if marked := _marked(sample):
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        text = sample.decode(errors="replace")
        if not stated and len(re.findall(r"[^\x00-\x7f]", text)) > 2 * text.count("\ufffd"):
            return "utf-8"  # with a stray byte
        return stated or _code_page(source, sample)
    return stated if stated and sample.isascii() else "utf-8"


def _code_page(source: Source, sample: bytes) -> str:
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):  # not Western European
        import charset_normalizer

        best = charset_normalizer.from_bytes(b"\n".join(re.findall(rb".*[\x80-\xff].*", sample)[:200])).best()
        encoding = best.encoding if best and not best.encoding.startswith("utf") else encoding
    if word := re.search(r"\w*[^\x00-\x7f°µ²³·]\w*", sample.decode(encoding, "replace")):
        source.note(
            "encoding_assumed",
            f"not UTF-8, so read as {encoding}. If '{word[0]}' is misspelt, save the file as UTF-8 or give "
            f"{setting('encoding', 'cp1250')}.",
        )
    return encoding


def blocks(source: Source, stated: str | None, size: int) -> Iterator[bytes]:
    """Blocks of about `size` bytes that end with a line feed. A last line without one comes alone."""
    rest = b""
    for data in _utf8(source, stated, size):
        end = data.rfind(b"\n") + 1
        first = data.find(b"\n") if end else len(data)
        if max(len(rest) + first, len(data) - end) > limits.MAX_LINE_BYTES:
            data, rest = data.rstrip(b"\0"), rest.rstrip(b"\0")
            if max(len(rest) + min(first, len(data)), len(data) - end) > limits.MAX_LINE_BYTES:
                raise too_long(source)
        if end:
            yield _narrowed(b"".join((rest, memoryview(data)[:end])) if rest or end < len(data) else data)
            rest = b""
        rest += data[end:]
    if rest:
        yield _narrowed(rest)


def _narrowed(block: bytes) -> bytes:
    """With full-width numbers and times in ASCII. Names stay as they are."""
    if b"\xef" not in block or b"\xef\xbc" not in block:  # the search for one byte is far quicker
        return block
    return _WIDE_CELL.sub(lambda cell: unicodedata.normalize("NFKC", cell[0].decode()).encode(), block)


def too_long(source: Source) -> Exception:
    return source.error(f"a line is over {limits.MAX_LINE_BYTES:,} bytes long. Save one sample a line.")


def _utf8(source: Source, stated: str | None, size: int) -> Iterator[bytes]:
    with source.open() as file:
        data = file.read(max(size, SAMPLE_BYTES))
        encoding = find_encoding(source, data[:SAMPLE_BYTES], stated)
        decoder = None if encoding == "utf-8" else codecs.getincrementaldecoder(encoding)("replace")
        data = decoder.decode(data).encode() if decoder else data.removeprefix(codecs.BOM_UTF8)
        old_mac = data.count(b"\r", 0, SAMPLE_BYTES) > 2 * data.count(b"\n", 0, SAMPLE_BYTES) + 1
        old_mac = old_mac or (b"\r" in data[:SAMPLE_BYTES] and b"\n" not in data)
        while True:
            yield data.replace(b"\r", b"\n") if old_mac else data
            if not (data := file.read(size)):
                return
            data = decoder.decode(data).encode() if decoder else data
