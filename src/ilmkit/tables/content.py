"""A file's bytes, unpacked within the size limit, and its text."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from pathlib import Path
from typing import IO, Any

from ilmkit._errors import DataError
from ilmkit.tables import limits
from ilmkit.tables.findings import Findings, suggestion
from ilmkit.tables.progress import watching

FilePath = str | os.PathLike[str]

_CHUNK = 2**22
_SAMPLE = 2**16
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}
_MARKS = {  # UTF-32 comes first, because its mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19\x1b-\x1f]")
_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1259)), "cp874", "cp932", "gb18030", "cp949", "cp950"]


def label_of(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Expected the path of a file, not a {type(path).__name__}. For a data frame, use from_frame.")
    return Path(path).name or str(path)


def read_content(path: FilePath) -> bytes:
    """The bytes of a plain, gzip, bzip2 or xz file."""
    label = label_of(path)
    try:
        with open(os.path.expanduser(path), "rb") as file:
            limits.check_bytes(os.fstat(file.fileno()).st_size, label)
            content = _drain(file, label)
    except FileNotFoundError:
        folder = Path(path).parent
        near = suggestion(label, (entry.name for entry in folder.glob("*"))) if folder.is_dir() else ""
        raise DataError(f"{path}: there is no such file{near}. Check the name and the folder.") from None
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(
            f"{path}: cannot be read ({getattr(error, 'strerror', error)}). Give a readable file."
        ) from None
    if packer := _packer(content):
        try:
            with watching(content, f"Unpacking {label}") as packed:
                content = _drain(packer.open(packed), label)
        except (OSError, EOFError, zlib.error, lzma.LZMAError):
            raise DataError(f"{label}: the compressed file is damaged or cut short. Copy it again.") from None
        if _packer(content):
            raise DataError(f"{label}: it was compressed twice. Unpack it first.")
    return content


def _packer(content: bytes) -> Any:
    return next((packer for magic, packer in _PACKERS.items() if re.match(magic, content)), None)


def _drain(file: IO[bytes], label: str) -> bytes:
    whole = io.BytesIO()
    while chunk := file.read(_CHUNK):
        limits.check_bytes(whole.tell() + len(chunk), label)
        whole.write(chunk)
    return whole.getvalue()


def decode(content: bytes, encoding: str | None, label: str, findings: Findings) -> str:
    """What the file itself marks wins over `encoding`, which may have been meant for another file."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None:
            raise DataError(
                f"{label}: it is not valid {encoding} text. Give the right encoding (--encoding), or save it as UTF-8."
            ) from None
        _require_text(content.decode("latin-1"), label)
        _refuse_damaged_utf8(content, getattr(error, "start", 0), label)
        encoding = _code_page(content, label)
        text = content.decode(encoding, errors="replace")
        findings.warnings.append(
            f"{label}: it is not UTF-8, and was read as {encoding}. If names look wrong, give encoding (--encoding)."
        )
    _require_text(text, label)
    findings.notes.append(f"{label}: text in {encoding or 'utf-8'}.")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _require_text(text: str, label: str) -> None:
    if (position := text.find("\0")) < 0:
        return
    if not text.strip("\0") or _BINARY.search(text, 0, position + _SAMPLE):
        raise DataError(f"{label}: it is not a text table, an Excel workbook or an R file. Save it as CSV.")
    line = max(text.count("\n", 0, position), text.count("\r", 0, position)) + 1
    raise DataError(
        f"{label}, line {line}: it holds a NUL character (code 0), which most editors do not show. Remove it; if there "
        "are many, the file may be damaged or in UTF-16, so save it again as UTF-8."
    )


def _refuse_damaged_utf8(content: bytes, position: int, label: str) -> None:
    """A code page seldom makes valid UTF-8 by chance, so text that is mostly valid is UTF-8 with a stray byte."""
    text = content.decode(errors="replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - stray > 2 * stray:
        line = content.count(b"\n", 0, position) + 1
        raise DataError(
            f"{label}, line {line}: the file is UTF-8 but for some bytes here. Type that line again; if the whole "
            "file is in another encoding, give encoding (--encoding)."
        )


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and separators leave every other byte zero."""
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 5 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(content: bytes, label: str) -> str:
    # Western text has an accent here and there, too few for statistics; other scripts fill whole words.
    words = b" ".join(match[0] for match in re.finditer(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", content[: 2**20]))
    if not re.search(rb"[\x80-\xff]{3}", words) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words[:_SAMPLE], cp_isolation=_CODE_PAGES).best()
    if best is None or "\ufffd" in content.decode(best.encoding, errors="replace"):
        raise DataError(f"{label}: its text encoding is not clear. Give encoding (--encoding), or save it as UTF-8.")
    return best.encoding
