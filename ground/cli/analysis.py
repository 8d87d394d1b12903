"""`softdock calibrate` and `campaign`"""

from collections.abc import Callable

COMMANDS: dict[str, Callable[..., object]] = {}
