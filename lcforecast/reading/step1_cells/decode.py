"""A file to its unpacked bytes, and bytes to UTF-8 text."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lcforecast.errors import DataError, nearest
from lcforecast.phrases import some
from lcforecast.reading.request import Request, quoted
from lcforecast.reading.vocabulary import labels, words

MAX_FILE_BYTES = 2_000_000_000  # on disk, and once unpacked
MAX_CELLS = 200_000_000  # rows times columns, over all the tables of a file
ZIP, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 cp1250 cp1257 cp1251 cp949 cp932 gb18030 euc_jp cp950"
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_FAULTS = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Text:
    data: bytes  # UTF-8, with Unix line ends
    encoding: str
    rivals: tuple[str, ...] = ()  # code pages that suit the bytes as well as `encoding` does


def unpacked(request: Request) -> bytes:
    data = _read(request)
    try:
        if data.startswith(ZIP) and not _is_workbook(data):
            data = _only_member(data, request)
        for mark, packer in _PACKERS.items():
            if re.match(mark, data):
                return _bounded(packer.open(io.BytesIO(data)), request)
    except (*_FAULTS, lzma.LZMAError) as fault:
        raise request.error(
            f"the archive is damaged or locked ({fault}). Download or save it again."
        ) from None
    return data


def _read(request: Request) -> bytes:
    path = request.path
    try:
        if path.is_dir():
            raise request.error("this is a folder. Name a file in it, or give it as `path`.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large(MAX_FILE_BYTES, request)
        if not path.is_file():
            raise request.error("this is not a regular file. Save the data to one.")
        data = path.read_bytes()
    except FileNotFoundError:
        raise request.error(f"no such file. {_suggestion(request)}") from None
    except (OSError, ValueError) as fault:
        reason = getattr(fault, "strerror", fault)
        raise request.error(f"the file cannot be read ({reason}).") from None
    digest = hashlib.sha256(data).hexdigest()
    if request.log.inputs.setdefault(path, digest) != digest:
        raise request.error("the file changed while it was being read. Run again.")
    return data


def _suggestion(request: Request) -> str:
    """A path in a config may have been written from the working directory, or misspelt."""
    path = request.path
    try:
        for start in range(1, len(path.parts)):
            if (nearby := Path(*path.parts[start:])).is_file():
                return f"Did you mean '{nearby.absolute()}'?"
        offer = nearest(path.name, sorted(each.name for each in path.parent.iterdir()))
    except OSError:
        offer = ""
    return offer if offer.endswith("?") else "Check the path."


def too_large(limit: int, request: Request) -> DataError:
    return request.error(
        f"it holds more than the limit of {limit // 10**6:,} MB. Split it, or leave out what is "
        "not needed."
    )


def check_cells(count: float, request: Request) -> None:
    """For formats that can declare far more than they hold. Call it before they are expanded."""
    if count > MAX_CELLS:
        raise request.error(
            f"it holds more than the limit of {MAX_CELLS:,} cells. Save only the tables, rows and "
            "columns that are needed."
        )


def _bounded(stream: io.BufferedIOBase, request: Request) -> bytes:
    """Measure before keeping anything: a small archive can unpack to more than memory holds."""
    size = 0
    while chunk := stream.read(1 << 22):
        size += len(chunk)
        if size > MAX_FILE_BYTES:
            raise too_large(MAX_FILE_BYTES, request)
    stream.seek(0)
    return stream.read()


def _is_workbook(data: bytes) -> bool:
    names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    return "[Content_Types].xml" in names or "content.xml" in names


def _only_member(data: bytes, request: Request) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", member.filename)
    ]
    if len(members) > 1:
        about = re.compile(r"readme|meta_?data|licen[cs]e|\.pdf$", re.IGNORECASE)
        members = [member for member in members if not about.search(member.filename)]
    if len(members) != 1:
        names = some(quoted(member.filename) for member in members) or "no table"
        raise request.error(f"the archive holds {names}. Unpack it and name one file or folder.")
    if members[0].file_size > MAX_FILE_BYTES:
        raise too_large(MAX_FILE_BYTES, request)
    request.note(f"read {quoted(members[0].filename)} from the archive.")
    return archive.read(members[0])


def text_of_bytes(data: bytes, request: Request, declared: str | None = None) -> Text:
    """`declared` is the code page that the file itself names."""
    encoding = request.options.encoding or _marked_encoding(data)
    rivals: list[str] = []
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise request.error(f"this is not {encoding} text. Set `encoding`.") from None
    elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 20:
        raise request.error(
            "this is neither a text table nor a workbook. Export it as CSV or xlsx."
        )
    else:
        data, (encoding, *rivals) = _unmarked(data, request, declared)
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        if re.search(rb"[\d.]\0+[\d.]", data):
            raise request.error("there are zero bytes among the numbers. Download it again.")
        data = data.replace(b"\0", b"")
    if not data or data.isspace():
        raise request.error("the file is empty. Export or download it again.")
    return Text(data, encoding, tuple(rivals))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BOMS:
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _unmarked(data: bytes, request: Request, declared: str | None) -> tuple[bytes, list[str]]:
    if data.isascii():
        return data, ["utf-8"]
    text = data.decode(errors="surrogateescape")
    strays = len(data) - len(text.encode(errors="ignore"))
    if not strays:
        return data, ["utf-8"]
    if len(text) - len(text.encode("ascii", "ignore")) > 5 * strays:
        request.note("a few bytes in this UTF-8 text were read as cp1252.")
        return words.unescaped(text).encode(), ["utf-8"]
    pages = [declared] if declared else _code_pages(data)
    return data.decode(pages[0], "replace").encode(), pages


def _code_pages(data: bytes) -> list[str]:
    """Those in which most labels are known words, the likeliest first. Tables hold too little
    prose for letter statistics, which only break a tie.
    """
    start = max(0, next(re.finditer(rb"[\x80-\xff]", data)).start() - 100)
    cells = dict.fromkeys(re.split(rb'[\n\r\t,;"]', data[start : start + 200_000])[:-1] or [data])
    sample = b"\n".join([cell for cell in cells if not cell.isascii()][:200])
    scores = {}
    for encoding in _CODE_PAGES.split():
        try:
            texts = re.split("[\n|]", sample.decode(encoding))
        except UnicodeError:
            continue
        scores[encoding] = sum(_is_known(text) for text in texts if not text.isascii())
    best = [encoding for encoding, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        if match := from_bytes(sample, cp_isolation=best).best():
            best.insert(0, match.encoding)
    return list(dict.fromkeys(best)) or ["cp1252"]


def _is_known(text: str) -> bool:
    names = (words.AGE, words.YEAR, words.SEX, words.GROUP)
    meaning = labels.sex_of(text) or labels.quantity_of(text)
    aged = re.search(r"\d", text) and labels.age_of(text)
    return bool(meaning or aged) or any(name.within(text) for name in names)
