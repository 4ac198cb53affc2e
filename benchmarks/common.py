"""What the benchmarks on recordings share: Markdown tables, and running RTKLIB."""

import shutil
from collections.abc import Sequence
from pathlib import Path

# Single mode with RAIM, a 15° mask, the broadcast ionosphere and Saastamoinen, on all five systems.
_RTKLIB_OPTIONS = """\
pos1-posmode=single
pos1-elmask=15
pos1-ionoopt=brdc
pos1-tropopt=saas
pos1-navsys=61
pos1-posopt5=on
out-solformat=xyz
out-timeform=tow
"""


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)


def rtklib_command(inputs: Sequence[Path], output: Path) -> list[str]:
    if not shutil.which("rnx2rtkp"):
        raise SystemExit("RTKLIB is not installed: sudo apt install rtklib")
    options = output.with_suffix(".conf")
    options.write_text(_RTKLIB_OPTIONS)
    return ["rnx2rtkp", "-k", str(options), "-o", str(output), *map(str, inputs)]
