"""The table and the bodies on it, drawn to scale."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon, Rectangle, Wedge

from fsw.geometry.planar import point
from fsw.geometry.shapes import Shape
from ground.plots import style
from ground.scene import Points, Scene, Table, Target, rim

BODY_FILL, PANEL_FILL, CHASER_FILL, OBSTACLE_FILL = "#fbe3d0", "#f2b48a", "#cfe6f5", "#dcdce2"


def table(axes: Axes, top: Table) -> Points:
    """Gives two opposite corners."""
    corner = point(top.centre) - point(top.size) / 2
    axes.add_patch(Rectangle(xy(corner), *top.size, fc="#f6f6f4", ec=style.FAINT, zorder=0))
    return np.array([corner, corner + point(top.size)])


def target(axes: Axes, shape: Target, at: complex, heading: float, alpha: float = 1.0) -> Points:
    """Gives the outlines of its parts."""
    look: dict[str, Any] = {"ec": style.TARGET, "alpha": alpha, "zorder": 2}
    body, *panels = shape.parts
    drawn = [outline(axes, part, at, heading, fc=PANEL_FILL, **look) for part in panels]
    drawn.append(outline(axes, body, at, heading, fc=BODY_FILL, **look))
    if shape.floater and not math.isclose(shape.floater.hull, body.radius):
        axes.add_patch(Circle(xy(at), shape.floater.hull, fill=False, lw=0.5, **look))
    if shape.mark:
        outline(axes, shape.mark, at, heading, fc=style.TARGET, **look)
    return np.concatenate(drawn)


def sweep(axes: Axes, shape: Target, at: complex) -> None:
    axes.add_patch(Circle(xy(at), shape.sweep, fill=False, ec=style.TARGET, ls=":", label="sweep"))


def approach(axes: Axes, shape: Target, length: float) -> None:
    """The port axis and the cone about it, in the target's frame."""
    outward, apex = -point(shape.inward), point(shape.apex)
    middle, half = np.angle(outward, deg=True), math.degrees(shape.cone)
    look: dict[str, Any] = {"fc": style.PLAN, "alpha": 0.08, "label": f"±{half:.0f}° cone"}
    axes.add_patch(Wedge(xy(apex), length, middle - half, middle + half, zorder=0, **look))
    axis = np.array([point(shape.port), apex + length * outward])
    axes.plot(axis.real, axis.imag, color=style.FAINT, lw=0.6, ls="-.", zorder=1, label="port axis")


def vehicle(axes: Axes, scene: Scene, at: complex, heading: float, alpha: float) -> Points:
    """The one whose run it is. Gives its outline."""
    if scene.own:
        return target(axes, scene.own, at, heading, alpha)
    look: dict[str, Any] = {"fc": CHASER_FILL, "ec": style.CHASER, "alpha": alpha}
    way = np.exp(1j * (heading + scene.probe_heading))
    probe = at + way * np.array([0.3 * scene.hull, scene.probe])
    axes.plot(probe.real, probe.imag, color=style.INK, lw=1.4, alpha=alpha, zorder=5)
    return outline(axes, Shape([0j], scene.hull), at, heading, zorder=3, **look)


def obstacle(axes: Axes, shape: Shape, at: complex, heading: float, **look: Any) -> Points:
    usual = {"fc": OBSTACLE_FILL, "ec": style.OBSTACLE, "zorder": 1.5}
    return outline(axes, shape, at, heading, **(usual | look))


def outline(axes: Axes, shape: Shape, at: complex, heading: float, **look: Any) -> Points:
    """Gives the points that it drew."""
    points: Points = at + np.exp(1j * heading) * rim(shape)
    axes.add_patch(Polygon(_rows(points), **look))
    return points


def xy(at: complex) -> tuple[float, float]:
    return at.real, at.imag


def _rows(points: Points) -> Points:
    return np.column_stack([points.real, points.imag])
