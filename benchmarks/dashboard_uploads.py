"""The server's peak memory while the dashboard takes several large files at once.

Run it with: .venv/bin/python -m benchmarks.dashboard_uploads
"""

import argparse
import tempfile
import time

from tests.dashboard.memory import megabytes_of, send_at_once, table
from tests.services import Service


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=4)
    parser.add_argument("--file-mb", type=int, default=15)
    parser.add_argument("--limit-mb", type=int, default=64)
    parser.add_argument(
        "--digits",
        type=int,
        default=6,
        help="of each number; fewer give more rows",
    )
    given = parser.parse_args()
    files = [table(given.file_mb, seed, given.digits) for seed in range(given.files)]
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=0, max_upload_mb=given.limit_mb) as service,
    ):
        before, began = megabytes_of(service), time.monotonic()
        outcomes, peak = send_at_once(service, "/api/jobs", files)
        print(f"from {before} MB to {peak} MB in {time.monotonic() - began:.1f} s:", *set(outcomes))


if __name__ == "__main__":
    main()
