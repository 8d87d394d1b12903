"""Importing this registers `softdock/GoTo-v0` and `softdock/Dock-v0` with Gymnasium."""

try:
    import gymnasium  # noqa: F401
except ImportError:
    raise ImportError(
        "softdock.envs needs Gymnasium, from the extra `learning`. "
        "In Softdock's checkout: pip install '.[learning]'",
        name="gymnasium",
    ) from None

from ground.learning.environments import register

register()
