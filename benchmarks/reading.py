"""Time and peak memory of reading a market file, by size and layout.

Run: python benchmarks/reading.py [ROWS ...]
Each file is read in a process of its own. Memory is read from the operating system, on Linux or macOS.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from riskbudget.inputs.series.reading import read_series

SIZES = (5_000, 25_000, 250_000, 2_500_000)
GERMAN_MARKS = str.maketrans(",.", ".,")


def clean_line(stamp: str, price: float) -> str:
    return f"{stamp[:10]} {stamp[11:]}" + f",{price:.4f}" * 5 + ",1250000\n"


def dressed_line(stamp: str, price: float) -> str:
    number = f"{price:,.2f}".translate(GERMAN_MARKS)
    return f'"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:16]}"' + f';"{number}"' * 4 + ';"1,25M"\r\n'


LAYOUTS = {
    "clean": ("Date,Open,High,Low,Close,Adj Close,Volume\n", clean_line, "utf-8"),
    "dressed": ("Kurse\r\nDatum;Eröffnung;Hoch;Tief;Schluss;Volumen\r\n", dressed_line, "cp1252"),
}


def write(path: Path, layout: str, rows: int) -> None:
    header, line, encoding = LAYOUTS[layout]
    stamps = np.datetime64("2010-01-04T00:00:00") + np.arange(rows) * np.timedelta64(1, "m")
    prices = 5000 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 2e-4, rows)))
    with path.open("w", encoding=encoding, newline="") as file:
        file.write(header)
        file.writelines(map(line, map(str, stamps), prices))


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would report the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(path: str, rows: int) -> None:
    before, seconds = peak_megabytes(), []
    for _ in range(5 if rows <= 25_000 else 1):
        started = time.process_time()
        (series,) = read_series(path)
        seconds.append(time.process_time() - started)
        assert len(series.values) == rows
    print(f"{min(seconds):9.3f} {1e6 * min(seconds) / rows:9.2f} {peak_megabytes() - before:9.0f}")


def main(sizes: list[int]) -> None:
    print("layout        rows   file MB     CPU s  µs a row  added MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for layout in LAYOUTS:
            for rows in sizes:
                write(path, layout, rows)
                print(f"{layout:8} {rows:9,} {path.stat().st_size / 1e6:9.1f} ", end="", flush=True)
                subprocess.run([sys.executable, __file__, "--measure", path, str(rows)], check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2], int(sys.argv[3]))
    else:
        main([int(size) for size in sys.argv[1:]] or list(SIZES))
