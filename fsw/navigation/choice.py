"""Which estimate guidance and control fly on. Safety code always reads `nav` itself."""

from fsw.executive.bus import Inbox
from fsw.messages import Estimate, Nav


def flown_on(inbox: Inbox) -> Nav | None:
    """A user's estimate if it feeds them in this cycle, and otherwise the built-in filter's."""
    nav, estimate = inbox.latest(Nav), inbox.latest(Estimate)
    return estimate if estimate and nav and estimate.feeds and estimate.t >= nav.t else nav
