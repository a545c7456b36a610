"""`die_with_parent.py PARENT COMMAND...` becomes the command, which Linux kills with its parent.

A script of its own, because running Python between fork and exec is unsafe in a parent that has
threads.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1

if __name__ == "__main__":
    parent, *command = sys.argv[1:]
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() == int(parent):  # else it died before the request
        os.execv(command[0], command)
