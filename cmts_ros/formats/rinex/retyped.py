"""Lines as a locale, an editor or a web page left them, put back into RINEX's characters."""

import re

from cmts_ros.formats.common.skipped import Skipped

COMMA, TAB = b",\t"

_NUMBERS = re.compile(rb"[>A-Z]?[-+. \dDEdeGRCJSI]*")
# In UTF-8, and then in Latin-1.
_LOOKALIKES = {b"\xc2\xa0": b" ", b"\xe2\x88\x92": b"-", b"\xa0": b" "}


def retyped(line: bytes, skipped: Skipped | None = None) -> bytes:
    """With `skipped`, only a line that then holds nothing but numbers is changed, and that is remarked."""
    plain = line
    for other, own in _LOOKALIKES.items():
        plain = plain.replace(other, own)
    spaced = plain.expandtabs()
    mended = spaced.replace(b",", b".")
    if skipped is None:
        return mended
    if not _NUMBERS.fullmatch(mended):
        return line
    if plain != line:
        skipped.remark("has typographic blanks or minus signs, which were read as plain ones")
    if spaced != plain:
        skipped.remark("has tabs for blanks, which were read as stops every 8 columns")
    if mended != spaced:
        skipped.remark("has decimal commas, which were read as points")
    return mended
