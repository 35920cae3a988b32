"""run.json: what was run, on what, and what came of it."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from lcforecast.config.paths import FRAME, map_paths, real, relative
from lcforecast.config.schema import Config
from lcforecast.errors import DataError
from lcforecast.versions import versions

if TYPE_CHECKING:
    from lcforecast.store.result import Result

NAME = "run.json"
FORMAT = 1


@dataclass(frozen=True)
class Manifest:
    """The part of a stored run.json that is needed to run it again."""

    command: str
    config: dict[str, Any]
    models: dict[str, Any]  # every option, by label
    inputs: dict[str, str]  # SHA-256 by path from the results folder
    outputs: dict[str, str]
    versions: dict[str, str]
    # Not in every folder.
    years: dict[str, list[int]]  # the first and last of each series of the data
    compared: list[str]  # the folders that `explain` was given

    @property
    def has_frames(self) -> bool:
        """Whether an input was a DataFrame, of which nothing is stored."""
        return json.dumps(FRAME) in json.dumps(self.config)


def sha256(path: Path) -> str | None:
    """None if there is no such file, or it cannot be read."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def render(result: "Result", folder: Path, plots: bool, outputs: dict[str, str]) -> bytes:
    record = {
        "format": FORMAT,
        "command": result.command,
        "config": _stored_config(result.config, folder),
        "models": result.models,
        "seed": result.config.uncertainty.seed,
        "plots": plots,
        "inputs": dict(
            sorted((relative(path, folder), sha) for path, sha in result.inputs.items())
        ),
        "outputs": dict(sorted(outputs.items())),
        "versions": versions(),
        "warnings": result.warnings,
        "years": result.years,
    }
    if result.compared:
        record["compared"] = [relative(path, folder) for path in result.compared]
    text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False)
    return f"{text}\n".encode("utf-8", "surrogateescape")


def config_text(keys: dict[str, Any], folder: Path) -> bytes:
    """Keys of a config as a YAML file in the results folder."""
    stored = map_paths(keys, lambda path, _: relative(path, folder))
    text = yaml.safe_dump(stored, sort_keys=False, allow_unicode=True, default_flow_style=False)
    return f"# Paths are relative to this file.\n{text}".encode("utf-8", "surrogateescape")


def _stored_config(config: Config, folder: Path) -> Any:
    """Every default is spelt out, but not in a model: there, setting an option has a meaning."""
    stored = config.model_dump(exclude={"output"})
    stored |= config.model_dump(include={"model", "models"}, exclude_unset=True)
    return map_paths(stored, lambda path, _: relative(path, folder))


def folder_of(path: Path) -> Path:
    """A results folder may be named by its run.json."""
    return real(path.parent if path.name == NAME else path)


def _record(folder: Path) -> dict[str, Any]:
    path = folder / NAME
    try:
        record = json.loads(path.read_bytes().decode("utf-8-sig", "surrogateescape"))
    except OSError as error:
        raise DataError(
            f"Cannot read {path} ({error.strerror}). Name a folder of lcforecast results."
        ) from error
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path} is damaged: it is not valid JSON.") from error
    if not isinstance(record, dict) or not isinstance(record.get("format"), int):
        raise DataError(f"{path} was not written by lcforecast.")
    return record


def read(folder: Path) -> Manifest:
    record = _record(folder)
    if record["format"] != FORMAT:
        raise DataError(
            f"{folder / NAME} has format {record['format']}, and this version of lcforecast "
            f"reads format {FORMAT}. Upgrade lcforecast."
        )
    mappings = ("config", "models", "inputs", "outputs", "versions")
    shape = {"command": str, "years": dict, "compared": list} | dict.fromkeys(mappings, dict)
    record = {"years": {}, "compared": []} | record
    for key, kind in shape.items():
        if not isinstance(record.get(key), kind):
            raise DataError(f"{folder / NAME} is damaged: '{key}' is missing or malformed.")
    return Manifest(**{key: record[key] for key in shape})


def recorded_outputs(folder: Path) -> dict[str, str] | None:
    """The files that a run.json of any format lists, or None if the folder has none of ours."""
    try:
        record = _record(folder)
        return dict(record["outputs"]) if "lcforecast" in record["versions"] else None
    except (DataError, KeyError, TypeError, ValueError):
        return None
