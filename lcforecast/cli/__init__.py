"""Arguments, terminal output and exit codes."""

import os
import signal
import sys

from lcforecast.engine.threads import ONE_THREAD


def main() -> None:
    os.environ.update(ONE_THREAD)  # before anything imports NumPy
    # Unwind on SIGTERM as on Ctrl-C, so that the staging folder is removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))

    from lcforecast.cli.app import app
    from lcforecast.cli.streams import prepare_streams

    prepare_streams()
    app(prog_name="lcforecast")
