"""`softdock fly`, `rig`, `checkout` and `firmware`"""

from collections.abc import Callable

COMMANDS: dict[str, Callable[..., object]] = {}
