"""`softdock calibrate` and `campaign`"""

from collections.abc import Callable

from ground.cli.calibrate import calibrate
from ground.cli.campaign import campaign

COMMANDS: dict[str, Callable[..., object]] = {"calibrate": calibrate, "campaign": campaign}
