"""Random obstacles round `table-dock`, and a judge of whether there is a way to the port.

The judge shares nothing with the planner. It floods a grid, with shapes drawn by matplotlib and
distances from scipy. It is generous: it asks for 1 cm of room, and knows no cone and no inertia.
"""

import tempfile

import numpy as np
from matplotlib.path import Path
from scipy import ndimage
from support import scenario

import softdock

HULL_M, TIP_M, BODY_M, PANEL_M, HALF_TABLE_M = 0.2, 0.25, 0.2, (0.05, 0.75), 2.0
ROOM_M, CELL_M, PIXEL_M, SPEED_M_S = 0.01, 0.03, 0.005, 0.1


def pair(point):
    return [float(point.real), float(point.imag)]


def random_shape(rng):
    """A disc, a bar, or a polygon that may be concave; and how far it reaches."""
    size, kind = rng.uniform(0.08, 0.3), rng.integers(4)
    if kind < 2:
        return {"radius_m": size}, size
    if kind == 2:
        corner = complex(1.5 * size, rng.uniform(0.02, 0.1))
        corners = np.array([corner, -corner.conjugate(), -corner, corner.conjugate()])
    else:
        count = rng.integers(3, 9)
        angles = (np.arange(count) + rng.uniform(0, 0.4, count)) * 2 * np.pi / count
        corners = size * rng.uniform(0.4, 1.2, count) * np.exp(1j * angles)
    shape = {"outline_m": [pair(each) for each in corners], "heading_deg": rng.uniform(0, 360)}
    return shape, np.abs(corners).max()


def random_case(seed, count=3, fastest=0.08):
    """Settings for `table-dock` in the world `lab`. The last obstacle moves.

    It is aimed at the start, at the target or anywhere, and is at least 6 s from the start.
    """
    rng = np.random.default_rng([15, seed])

    def anywhere(half):
        return complex(*rng.uniform(-half, half, 2))

    while abs(start := anywhere(1.72)) < 1.08:
        pass
    obstacles = []
    while len(obstacles) < count:
        (shape, reach), place = random_shape(rng), anywhere(1.9)
        speed = rng.uniform(0.005, fastest) * (len(obstacles) == count - 1)
        if (
            abs(place - start) > reach + TIP_M + 0.05 + 6 * speed
            and abs(place) > reach + PANEL_M[1]
        ):
            way = rng.choice([start, anywhere(1.0), anywhere(1.8)]) - place
            moving = {"velocity_m_s": pair(speed * way / abs(way))} if speed else {}
            if speed and "outline_m" in shape and rng.random() < 0.3:
                moving["spin_deg_s"] = rng.uniform(-10, 10)
            obstacles.append(shape | moving | {"position_m": pair(place)})
    return {
        "world": "lab",
        "chaser.position_m": pair(start),
        "chaser.heading_deg": rng.uniform(0, 360),
        "target.heading_deg": rng.uniform(0, 360),
        "target.spin_deg_s": rng.choice([0, *rng.uniform(-10, 10, 5)]),
        "obstacles": obstacles,
    }


class Rammer:
    """Full thrust at one place after another, or at the target, or in any direction."""

    def __init__(self, aim, seed, places):
        self.aim, self.places, self.rng = aim, places, np.random.default_rng(seed)
        self.until = 0.0

    def step(self, state, reference):
        if state.t >= self.until:
            self.until = state.t + self.rng.choice([0.1, 1, 5] if self.aim == "random" else [4, 15])
            self.way, self.torque = np.exp(1j * self.rng.uniform(0, 7)), self.rng.uniform(-1, 1)
            self.goal = 0j if self.aim == "target" else self.rng.choice(self.places)
        if self.aim != "random":
            self.way = self.goal - complex(*state.position[:2])
        return [*pair(100 * self.way / abs(self.way)), 0.0], [0.0, 0.0, self.torque]


def against_hostile(aim, seed, settings, timeout_s=60):
    """The summary, and the least true clearance from each obstacle."""
    fixed = [each for each in settings.get("obstacles", ()) if "velocity_m_s" not in each]
    law = Rammer(aim, seed, [complex(*each["position_m"]) for each in fixed] or [0j])
    settings = settings | {"steps.0.for_s": 0, "timeout_s": timeout_s}
    with tempfile.TemporaryDirectory() as out:
        summary = softdock.run(seed=seed, overrides=settings, controller=law, out=out, report=False)
        truth = softdock.read_log(out, ["true_obstacles"]).get("true_obstacles")
    return summary, truth["clearance"].min(axis=0) if truth else None


def distance_map(radius=None, outline=None):
    """A function that gives the distance from the shape, of points in its own axes."""
    half = (radius or np.abs(outline).max()) + 2 * TIP_M
    axis = np.arange(-half, half, PIXEL_M)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    if radius:
        inside = np.hypot(x, y) <= radius
    else:
        inside = Path(outline).contains_points(np.c_[x.ravel(), y.ravel()]).reshape(x.shape)
    distances = ndimage.distance_transform_edt(~inside) * PIXEL_M

    def distance(points):
        x, y = (np.rint((part + half) / PIXEL_M).astype(int) for part in (points.real, points.imag))
        return distances[x.clip(0, len(axis) - 1), y.clip(0, len(axis) - 1)]

    return distance


def has_a_way(settings):
    """Whether a disc that reaches to the probe's tip can get to the port before the timeout."""
    case = scenario(**settings)
    axis = np.arange(-HALF_TABLE_M + HULL_M + ROOM_M, HALF_TABLE_M - HULL_M - ROOM_M, CELL_M)
    grid, (x, y) = axis[:, None] + 1j * axis, PANEL_M
    panels = distance_map(outline=[[x, y], [-x, y], [-x, -y], [x, -y]])
    maps = [distance_map(each.radius_m, each.outline_m) for each in case.obstacles]
    offsets = np.abs(grid - complex(*case.chaser.position_m))
    reached = offsets == offsets.min()
    for t in np.arange(2.0, case.timeout_s - 10, CELL_M / SPEED_M_S):
        local = grid * np.exp(
            -1j * np.radians(case.target.heading_deg + case.target.spin_deg_s * t)
        )
        room = np.minimum(panels(local), np.abs(local) - BODY_M + CELL_M)
        for each, distance in zip(case.obstacles, maps, strict=True):
            offset = grid - complex(*each.position_m) - complex(*each.velocity_m_s) * t
            turn = np.exp(-1j * np.radians(each.heading_deg + each.spin_deg_s * t))
            room = np.minimum(room, distance(offset * turn))
        reached = ndimage.binary_dilation(reached, np.ones((3, 3))) & (room > TIP_M + ROOM_M)
        if (reached & (np.abs(local + BODY_M + TIP_M) < CELL_M)).any():
            return True
    return False
