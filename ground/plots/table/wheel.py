"""A reaction wheel against time."""

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fsw.config.vehicle import RAD_S_PER_RPM, Wheel
from ground.logs.reader import Fields
from ground.plots import style
from ground.plots.histories import key


def speed(axes: Axes, wheel: Wheel, fields: Fields, whose: str) -> None:
    low, high = (each / RAD_S_PER_RPM for each in wheel.speeds)
    _between(axes, fields["t"], fields["speed"] / RAD_S_PER_RPM, low, high)
    axes.set(ylabel="rpm", title=f"{whose} wheel: its speed")


def torque(axes: Axes, wheel: Wheel, fields: Fields, whose: str) -> None:
    _between(axes, fields["t"], fields["motor_torque"], -wheel.torque_n_m, wheel.torque_n_m)
    axes.set(ylabel="N·m", title=f"{whose} wheel: the torque asked of its motor")


def _between(axes: Axes, t: ArrayLike, values: ArrayLike, low: float, high: float) -> None:
    axes.plot(t, values, color=style.INK, lw=0.8)
    for limit, label in ((low, "limits"), (high, None)):
        axes.axhline(limit, color=style.TARGET, lw=0.8, ls="--", label=label)
    axes.margins(y=0.08)
    key(axes)
