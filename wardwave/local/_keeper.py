"""A script that leads a workspace's process group, and clears the workspace away if its owner dies.

The owner holds the other end of standard input, which the kernel closes however the owner ends.
"""

import os
import shutil
import signal
import sys
import time


def _keep(folder: str) -> None:
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    sys.stdin.buffer.read()
    group = os.getpid()
    if os.fork():
        os.wait()
        return
    os.setsid()  # step out of the group before ending it
    os.killpg(group, signal.SIGKILL)
    time.sleep(0.2)  # until the dying have stopped writing
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _keep(sys.argv[1])
