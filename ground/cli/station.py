"""`softdock console`, `send`, `replay` and `keygen`"""

from collections.abc import Callable

COMMANDS: dict[str, Callable[..., object]] = {}
