"""`softdock calibrate`, `campaign` and `compare`"""

from collections.abc import Callable

from ground.cli.calibrate import calibrate
from ground.cli.campaign import campaign
from ground.cli.compare import compare

COMMANDS: dict[str, Callable[..., object]] = {
    "calibrate": calibrate,
    "campaign": campaign,
    "compare": compare,
}
