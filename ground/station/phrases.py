"""A command as it is typed in a shell."""

from typing import Any

from fsw.modes.commands import COMMANDS
from hil.errors import InputError
from hil.scenario.load import parse_overrides


def parse_command(command: str, words: list[str]) -> tuple[str, dict[str, Any]]:
    """Each word is KEY=VALUE, or else the next argument in order. The flight judges the values."""
    name = command.lower().replace("-", "_")
    if name not in COMMANDS:
        raise InputError(f"{command} is not a command (there are: {', '.join(COMMANDS)})")
    fields = COMMANDS[name].arguments.__struct_fields__
    if name == "set" and len(words) == 1:
        words = words[0].split("=", 1)
    elif name == "goto" and len(words) > 1 and not any("=" in w or "," in w for w in words[:2]):
        words = [",".join(words[:2]), *words[2:]]
    args = {}
    for place, word in enumerate(words):
        key, equals, text = word.rpartition("=")
        if not equals and place < len(fields):
            key = fields[place]
        if key not in fields or key in args or not text.strip():
            takes = " ".join(f"{field}=VALUE" for field in fields) or "no arguments"
            raise InputError(f"{name} cannot take {word!r}: it takes {takes}")
        listed = f"[{text.strip('[]() ')}]" if "," in text else text
        args[key] = parse_overrides([f"value={listed}"])["value"]
    return name, args
