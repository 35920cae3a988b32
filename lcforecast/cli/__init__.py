"""Arguments, terminal output and exit codes."""

import os

from lcforecast.engine.threads import ONE_THREAD


def main() -> None:
    os.environ.update(ONE_THREAD)  # before anything imports NumPy

    from lcforecast.cli.app import app
    from lcforecast.cli.streams import prepare_streams

    prepare_streams()
    app(prog_name="lcforecast")
