"""Which encoding a text file has, and its lines."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.source import CHUNK_BYTES

_MARKS = {  # UTF-32 first: its little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z\x80-\xff]{0,40}[\x80-\xff][@-z\x80-\xff]{0,40}")


def detect_encoding(path: Path, notes: list[str]) -> str:
    """A file does not say which code page it is in, so a guess at one is noted."""
    with path.open("rb") as stream:
        head = stream.read(CHUNK_BYTES)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd > len(head) / 100:
        raise CountDataError("This is not a text table, nor of a known format. Save it as CSV.")
    fault = _first_undecodable(path, "utf-8")
    if fault is None:
        return "utf-8"
    foreign = re.findall("[^\0-\x7f]", head.decode(errors="replace"))
    if 2 * foreign.count("\ufffd") < len(foreign):  # UTF-8 with a stray byte, which is refused
        return "utf-8"
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(fault[1])))[:200]
    encoding = _guess_code_page(words)
    notes.append(
        f"The file is not UTF-8; read it as {encoding}, which gives "
        f"{words[0].decode(encoding, 'replace')!r}. If that looks wrong, set --encoding."
    )
    return encoding


def text_lines(path: Path, encoding: str) -> Iterator[str]:
    """The lines with their ends, whichever system's these are."""
    try:
        with path.open(encoding=encoding) as stream:
            while line := stream.readline(limits.MAX_LINE_LENGTH + 1):
                limits.check_file_size(len(line), limits.MAX_LINE_LENGTH, "characters in one line")
                # A byte-order mark, DOS's end-of-file mark, and the padding of fixed-width exports.
                yield line.strip("\ufeff\x1a").replace("\0", "")
    except UnicodeError:
        line_number, _ = _first_undecodable(path, encoding) or (1, b"")
        raise CountDataError(
            f"Line {line_number} is not {encoding} text. Name the file's encoding with --encoding, "
            "or save it as UTF-8."
        ) from None


def _first_undecodable(path: Path, encoding: str) -> tuple[int, bytes] | None:
    """The line of the first bad byte, and the bytes around it."""
    decoder, line_number = codecs.getincrementaldecoder(encoding)(), 1
    with path.open("rb") as stream:
        try:
            while chunk := stream.read(CHUNK_BYTES):
                line_number += decoder.decode(chunk).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line_number + error.object.count(b"\n", 0, error.start), error.object
        except UnicodeError:  # UTF-16 was named, and the file has no byte-order mark
            return 1, b""
    return None


def _guess_code_page(words: list[bytes]) -> str:
    # A few names are too little for statistics to tell Latin code pages apart. Accents that stand
    # alone or in pairs are taken for Western European; other scripts come in longer runs.
    sample = b" ".join(words)
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        from charset_normalizer import from_bytes

        if match := from_bytes(sample, cp_isolation=[*_CODE_PAGES, "cp1250"]).best():
            return match.encoding
    return "cp1252"
