"""The commands that describe what a config may hold."""

import json

from lcforecast.cli.display import show, show_json
from lcforecast.config.json_schema import json_schema
from lcforecast.models.variants import catalogue


def show_variants(as_json: bool) -> None:
    if as_json:
        show_json({"variants": catalogue()})
        return
    parts = []
    for variant in catalogue():
        names = variant["name"] + "".join(f" ({alias})" for alias in variant["aliases"])
        parts += ["", names, f"  {variant['description']}"]
        if variant["options"]:
            # Unquoted JSON is the YAML that sets the same options.
            parts.append("  " + json.dumps(variant["options"]).replace('"', ""))
    show(*parts, "", "Any option can be overridden: model: {variant: lc, jump_off: observed}")


def show_schema() -> None:
    names = [name for variant in catalogue() for name in (variant["name"], *variant["aliases"])]
    show_json(json_schema(names))
