"""The JSON Schema that is written beside the datasets."""

from refdlr.golden.catalogue import DATASETS
from refdlr.golden.store import FORMAT, FORMAT_VERSION


def _keys(names: str, values: object) -> dict[str, object]:
    return {
        "type": "object",
        "required": [name for name in names.split() if not name.endswith("?")],
        "propertyNames": {"enum": [name.removesuffix("?") for name in names.split()]},
        "additionalProperties": values,
    }


def schema() -> dict[str, object]:
    """The schema of a group's file."""
    nested = {"type": "array", "items": {"$ref": "#/$defs/real"}}
    parts = {part: {"$ref": "#/$defs/real"} for part in ("re", "im")}
    output = {"anyOf": [{"$ref": "#/$defs/real"}, {"$ref": "#/$defs/complex"}]}
    case = {
        "id": {"type": "string", "description": "Stable across releases."},
        "catches": {"type": "string", "description": "The fault that the case is there to catch."},
        "digits": {"type": "integer", "minimum": 17, "description": "Significant digits."},
        "inputs": {"type": "object", "description": "Each number means the nearest double."},
        "outputs": {"type": "object", "description": "Decimal strings and whole numbers."},
    }
    by_group = [
        {
            "if": {"properties": {"group": {"const": group}}},
            "then": {
                "description": dataset.description,
                "properties": {
                    "cases": {
                        "items": {
                            "properties": {
                                "inputs": _keys(dataset.inputs, {}),
                                "outputs": _keys(dataset.outputs, output),
                            }
                        }
                    }
                },
            },
        }
        for group, dataset in DATASETS.items()
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A group of refdlr's golden data",
        "type": "object",
        "required": ["format", "version", "schema", "group", "description", "cases"],
        "properties": {
            "format": {"const": FORMAT},
            "version": {"const": FORMAT_VERSION},
            "group": {"enum": list(DATASETS)},
            "cases": {
                "type": "array",
                "items": {
                    "type": "object",
                    "required": list(case),
                    "properties": case,
                    "additionalProperties": False,
                },
            },
        },
        "allOf": by_group,
        "$defs": {
            "real": {
                "anyOf": [
                    {"type": "string", "pattern": "^(0|-?[1-9]\\.[0-9]{16,}e[-+][0-9]+)$"},
                    {"type": "integer"},
                    nested,
                ]
            },
            "complex": {"type": "object", "required": ["re", "im"], "properties": parts},
        },
    }
