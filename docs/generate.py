"""Write the files that follow from the settings classes: the study page and the JSON schema."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from krigflow.settings.study import Study

ROOT = Path(__file__).resolve().parents[1]
HEAD = """# The study file

<!-- Made by `make docs` from src/krigflow/settings. -->

A study is one YAML file. Only `name` and `data` are required. Paths are relative to the file, or
begin with `$KRIGFLOW_DATA`. An unknown key is an error, and so is a key that does not apply to the
kind of data. `krigflow check` shows what was understood. Editors can complete and check keys from
[config/schema.json](../config/schema.json).
"""
WORDS = {"string": "text", "integer": "whole number", "boolean": "`true`, `false`"}

Schema = dict[str, Any]


def generated() -> dict[Path, str]:
    """The content of each generated file."""
    schema = Study.model_json_schema()
    page = HEAD + "".join(_sections(schema, "", schema["$defs"]))
    return {
        ROOT / "docs" / "study-file.md": page,
        ROOT / "config" / "schema.json": json.dumps(schema, indent=1, ensure_ascii=False) + "\n",
    }


def _sections(schema: Schema, path: str, known: Schema) -> Iterator[str]:
    yield f"\n## `{path}`\n\n{_line(schema)}\n" if path else "\n## Top level\n"
    yield "\n| key | takes | default | meaning |\n|---|---|---|---|\n"
    inner = {}
    for key, field in schema["properties"].items():
        section = _section_of(field, known)
        if section:
            inner[f"{path}.{key}".lstrip(".")] = section
        default = "required" if key in schema.get("required", ()) else ""
        if not section and field.get("default") not in (None, [], {}):
            default = f"`{json.dumps(field['default']).replace(chr(34), '')}`"
        meaning = _line(field) or _line(section or {})
        yield f"| `{key}` | {_takes(field)} | {default} | {meaning} |\n"
    for name, section in inner.items():
        yield from _sections(section, name, known)


def _section_of(field: Schema, known: Schema) -> Schema | None:
    if "$ref" in field:
        return dict(known[field["$ref"].rsplit("/", 1)[1]])
    options = [*field.get("anyOf", ()), *([field["items"]] if "items" in field else ())]
    return next(filter(None, (_section_of(option, known) for option in options)), None)


def _takes(field: Schema) -> str:
    if "anyOf" in field:
        return " or ".join(_takes(part) for part in field["anyOf"] if part.get("type") != "null")
    if (
        choices := field.get("enum")
        or field.get("examples")
        or [field.get("const")][: "const" in field]
    ):
        return ", ".join(f"`{choice}`" for choice in choices)
    if field.get("type") == "array":
        fixed = field.get("prefixItems")
        return f"list of {len(fixed)}" if fixed else f"list: {_takes(field['items'])}"
    kind = field.get("type", "section")
    limit = f" up to {field['maximum']:,}" if "maximum" in field else ""
    return WORDS.get(kind, "mapping" if kind == "object" else kind) + limit


def _line(schema: Schema) -> str:
    return " ".join(schema.get("description", "").split()).replace("|", "\\|")


if __name__ == "__main__":
    for file, content in generated().items():
        file.write_text(content, encoding="utf-8")
