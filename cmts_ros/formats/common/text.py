"""Lines of text, whatever the editor, mail program or operating system did to them."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from cmts_ros.formats.common.limits import MAX_LINE_BYTES
from cmts_ros.formats.common.unpack import peek
from cmts_ros.gnss import InputError

# A transfer in text mode can add a second CR.
_LINE_END = re.compile(rb"\r{1,2}\n|\r")

# NUL is what a power cut leaves in a file, and Ctrl-Z is how DOS ends one.
_FILLER = b"\0\x1a"


def single_byte(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The text without a byte-order mark, and as Latin-1 if it was UTF-16."""
    head, chunks = peek(chunks, 4)
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        for text in codecs.iterdecode(chunks, "utf-16", errors="replace"):
            yield text.encode("latin-1", errors="replace")
    else:
        yield next(chunks).removeprefix(codecs.BOM_UTF8)
        yield from chunks


class Lines:
    """Iterates over `(number, line)`, without line ends. Fixed columns count bytes, so these stay bytes."""

    def __init__(self, name: str, chunks: Iterator[bytes]) -> None:
        self.name = name
        # Set once a last line with no line end has been handed out: it may have been cut.
        self.open_ended = False
        # Set while the lines at hand are all ASCII with no comma or tab, which spares a look at each.
        self.is_plain = False
        self._numbered: Iterator[tuple[int, bytes]] = enumerate(self._split(single_byte(chunks)), start=1)

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        return self._numbered

    def put_back(self, number: int, line: bytes) -> None:
        """For a loop over the lines that begins after this."""
        self._numbered = chain([(number, line)], self._numbered)

    def _split(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        count = 0
        for chunk in chunks:
            text = rest + chunk.translate(None, _FILLER)
            # A CR at the end may be the first half of a line end.
            held = b"\r\r" if text.endswith(b"\r\r") else b"\r" if text.endswith(b"\r") else b""
            lines = _lines(text[: len(text) - len(held)])
            if max(map(len, lines)) > MAX_LINE_BYTES:
                number = count + 1 + next(i for i, line in enumerate(lines) if len(line) > MAX_LINE_BYTES)
                raise InputError(
                    f"{self.name}: line {number} is longer than the limit of {MAX_LINE_BYTES} characters; "
                    "check that the file has kept its line ends"
                )
            self.is_plain = text.isascii() and b"," not in text and b"\t" not in text
            rest = lines.pop() + held
            count += len(lines)
            yield from lines
        if rest:
            self.open_ended = not rest.endswith(b"\r")
            yield rest.rstrip(b"\r")


def _lines(text: bytes) -> list[bytes]:
    """The last is what follows the last line end, and may be empty."""
    if b"\r" not in text:
        return text.split(b"\n")
    lines = text.splitlines()
    if not all(lines):  # perhaps for a second CR
        return _LINE_END.split(text)
    return [*lines, b""] if text.endswith((b"\n", b"\r")) else lines
