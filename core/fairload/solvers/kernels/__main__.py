"""A process that helps to compile the kernels that its arguments name, as MODULE:FUNCTION."""

import gc
import pkgutil
import sys

from fairload.solvers.kernels.sharing import batches_of, compile_unclaimed

if __name__ == "__main__":
    gc.disable()  # collecting would take a tenth of the time
    for _ in compile_unclaimed(batches_of([pkgutil.resolve_name(name) for name in sys.argv[1:]])):
        pass
