"""The config's `data` section."""

from pathlib import Path

from pydantic import Field

from lcforecast.config.types import Label, Section


class Source(Section):
    """One table, HMD folder, or set of files with one quantity each."""

    path: Path | None = Field(None, description="A table that holds everything, or an HMD folder.")
    group: Label | None = Field(None, description="Its label. Default: the file or folder name.")
