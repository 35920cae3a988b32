"""A results folder of any release, opened for reading."""

import io
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from pathlib import Path

import pandas as pd

from lcforecast.config.loader import validate
from lcforecast.config.paths import absolute
from lcforecast.config.schema import Config
from lcforecast.config.tree import Origin, from_python
from lcforecast.errors import ConfigError, DataError
from lcforecast.store import manifest
from lcforecast.store.csv import label_of

_LABELS = ("model", "group", "sex")


@dataclass
class Stored:
    folder: Path
    manifest: manifest.Manifest
    read: dict[Path, str]  # the SHA-256 of each of its files that has been read
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path) -> "Stored":
        folder = manifest.folder_of(path)
        record, file = manifest.read(folder), folder / manifest.NAME
        return cls(folder, record, {file: manifest.sha256(file) or ""})

    @property
    def version(self) -> str:
        return str(self.manifest.versions.get("lcforecast"))

    @cached_property
    def config(self) -> Config:
        origin = Origin(str(self.folder / manifest.NAME), self.folder)
        try:
            return validate(from_python(self.manifest.config, origin)).config
        except ConfigError as error:
            raise DataError(f"{error} The file is damaged, or of a later release.") from error

    @cached_property
    def inputs(self) -> dict[Path, str]:
        """The SHA-256 that each file had when the run read it."""
        sums = self.manifest.inputs
        return {absolute(Path(name), self.folder): sha for name, sha in sums.items()}

    @cached_property
    def lost(self) -> list[Path]:
        """The inputs that have since been changed or removed."""
        return [path for path, sha in self.inputs.items() if manifest.sha256(path) != sha]

    def has(self, name: str) -> bool:
        return f"{name}.csv" in self.manifest.outputs

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = self._read(self.folder / f"{name}.csv")
        return self._tables[name]

    def _read(self, path: Path) -> pd.DataFrame:
        remedy = "Restore it, or run the command again."
        try:
            content = path.read_bytes()
        except OSError as error:
            raise DataError(f"Cannot read {path} ({error.strerror}). {remedy}") from error
        self.read[path] = sha256(content).hexdigest()
        if self.read[path] != self.manifest.outputs.get(path.name):
            raise DataError(f"{path} does not match its SHA-256 in {manifest.NAME}. {remedy}")
        table = pd.read_csv(
            io.BytesIO(content),
            dtype=dict.fromkeys(_LABELS, object),
            keep_default_na=False,  # NA is Namibia
            na_values=[""],
            encoding_errors="surrogateescape",
        )
        for name in _LABELS:
            cells = table[name].fillna("")
            table[name] = cells.map({cell: label_of(cell) for cell in cells.unique()})
        return table
