"""Time and memory of whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_mb: float  # of the largest process
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_mb:.0f} MB"


def python(*arguments: object, expected_status: int = 0) -> Measured:
    """Run Python in a new process. Linux only."""
    # A child starts out with its parent's peak memory, so a small process in between does the measuring.
    with tempfile.NamedTemporaryFile("r") as figures:
        command = [sys.executable, __file__, figures.name, *map(str, arguments)]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
        if done.returncode != expected_status:
            raise RuntimeError(f"{command} exited with {done.returncode}:\n{done.stderr}")
        seconds, peak_mb = map(float, figures.read().split())
    return Measured(seconds, peak_mb, done.stdout)


def simulate(scenario: object, db: Path, *changes: str, workers: int = 1) -> Measured:
    db.unlink(missing_ok=True)
    settings = [part for change in changes for part in ("--set", change)]
    return python("run.py", "simulate", scenario, "--db", db, "--workers", workers, *settings)


def fastest(tries: list[Measured]) -> Measured:
    return min(tries, key=lambda measured: measured.seconds)


if __name__ == "__main__":
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, [sys.executable, *sys.argv[2:]], os.environ), 0)
    Path(sys.argv[1]).write_text(f"{time.perf_counter() - start} {usage.ru_maxrss * 1024 / 1e6}")
    sys.exit(os.waitstatus_to_exitcode(status))
