"""Settings as TOML text: one value on a line, for a `--set`, or a whole file."""

import re
from typing import Any

import msgspec


def toml_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        plain = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in value)
        return f'"{"".join(plain)}"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    return str(value)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def as_given(settings: Any) -> Any:
    """Plain values, without the settings that have their defaults."""
    if isinstance(settings, tuple):
        return [as_given(each) for each in settings]
    if not isinstance(settings, msgspec.Struct):
        return settings
    config = settings.__struct_config__
    given = {config.tag_field: config.tag} if config.tag_field else {}
    for field in msgspec.structs.fields(settings):
        default = field.default
        if field.default_factory is not msgspec.NODEFAULT:
            default = field.default_factory()
        if (value := getattr(settings, field.name)) != default:
            given[field.name] = as_given(value)
    return given


def toml_document(settings: dict[str, Any]) -> str:
    """Tables and lists of tables at the top level get headers. Deeper ones are written inline."""
    plain, tables = [], []
    for name, value in settings.items():
        if isinstance(value, dict):
            tables += ["", f"[{_key(name)}]", *_pairs(value)]
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            for each in value:
                tables += ["", f"[[{_key(name)}]]", *_pairs(each)]
        else:
            plain += _pairs({name: value})
    return "\n".join([*plain, *tables, ""])


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {toml_value(value)}" for key, value in table.items()]
