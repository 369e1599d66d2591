"""What the studies in this folder share: Markdown tables, and the versions behind them."""

import platform
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path

import refdlr


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def print_versions(*packages: str) -> None:
    """Print the processor and the versions of refdlr and `packages`."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    versions = (f"{name} {metadata.version(name)}" for name in packages)
    print(
        f"{next(names, platform.processor())}, Python {platform.python_version()}, "
        f"refdlr {refdlr.__version__}, {', '.join(versions)}\n"
    )


def short(number: float) -> str:
    """Two digits, as in 4.0, 120 or 3.2e7."""
    if 0.01 <= abs(number) < 1e4:
        return f"{float(f'{number:.2g}'):g}"
    mantissa, exponent = f"{number:.1e}".split("e")
    return f"{mantissa.removesuffix('.0')}e{int(exponent)}"
