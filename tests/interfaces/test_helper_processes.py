"""The processes of the report and the explorer end with their command, even when that is killed."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from helpers import bus, case, gen, run, write

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="the report forks only on Linux")]

REPORT = """
    import os, signal, sys, time
    from pathlib import Path
    from repmarket.analysis.frames import Frames
    from repmarket.analysis.report import files, page

    def kill_the_command(*_, command=os.getpid()):
        os.kill(command, signal.SIGKILL)
        time.sleep(1000)

    os.sched_getaffinity, files.styled = lambda _: range(4), kill_the_command
    page.write_report(Frames(sys.argv[1]), Path("out"), None, may_fork=True)
"""
QUERY = """
    import os, signal, sys, threading
    from pathlib import Path
    from repmarket.explore.sql import QueryProcesses, preview

    def kill_the_command(db, sql):
        threading.Timer(0.2, os.kill, (os.getppid(), signal.SIGKILL)).start()
        preview(db, sql)

    if __name__ == "__main__":
        one_long_step = "SELECT instr(hex(zeroblob(20000000)), hex(zeroblob(10000000)) || '1')"
        QueryProcesses(Path(sys.argv[1])).ask(kill_the_command, one_long_step)
"""


@pytest.mark.parametrize("script", [REPORT, QUERY], ids=["report", "query"])
def test_no_worker_outlives_a_killed_command(script):
    db = run(case([bus(1, 5)], [gen(1, 10, 3)])).path
    command = subprocess.Popen(
        [sys.executable, write("command.py", script), db], stdout=subprocess.PIPE, process_group=0
    )
    try:
        command.communicate(timeout=120)  # the workers share the pipe, which ends only when the last of them has
    finally:
        with suppress(ProcessLookupError):
            os.killpg(command.pid, signal.SIGKILL)
    assert command.returncode == -signal.SIGKILL
