"""The binary particle swarm.

References
----------
Neves, Alocação robusta de chaves para maximização da confiabilidade em redes de distribuição de
energia elétrica, equations 6.1, 6.5 and 6.6. It gives neither the accelerations nor the treatment
of a particle with too many devices.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Indices
from engine.planning.placement.fleet import Fleet
from engine.planning.placement.record import Record

MOST_SITES = 100_000  # Every particle draws a number for every site at every iteration.
_TOP_SPEED = 4.0  # Beyond it the sigmoid is flat, and a bit would never change again.


@dataclass(frozen=True)
class Swarm:
    particles: int = 50
    iterations: int = 100
    inertia: float = 1.0
    acceleration: float = 2.0
    seed: int = 0


def fly(swarm: Swarm, fleet: Fleet, record: Record) -> None:
    """Put every plan that the swarm visits on the record. What is there does not steer it."""
    sites, count = fleet.open_sites, record.count
    if not count:
        return
    rng = np.random.default_rng(swarm.seed)

    def settle(ranked: Indices) -> Indices:
        """As many of these, in this order, as the count and the rules of protection allow."""
        if fleet.allows(sites[np.sort(ranked[:count])]):
            return np.sort(ranked[:count])
        kept = ranked[:0]
        for site in ranked[: 2 * count]:
            more = np.sort(np.append(kept, site))
            if len(more) <= count and fleet.allows(sites[more]):
                kept = more
        return kept

    def move(velocity: Floats, position: Indices, attractors: tuple[Indices, Indices]) -> Indices:
        velocity *= swarm.inertia
        for best in attractors:
            for bits, sign in (np.setdiff1d(best, position), 1), (np.setdiff1d(position, best), -1):
                velocity[bits] += sign * swarm.acceleration * rng.random(len(bits))
        np.clip(velocity, -_TOP_SPEED, _TOP_SPEED, out=velocity)
        # A bit is set if its draw is under the sigmoid; those that are furthest under it stay.
        margin = 1 / (1 + np.exp(-velocity)) - rng.random(len(velocity))
        is_set = np.flatnonzero(margin > 0)
        return settle(is_set[np.argsort(-margin[is_set])])

    velocities = np.zeros((swarm.particles, len(sites)))
    positions = [settle(rng.choice(len(sites), count, replace=False)) for _ in velocities]
    own_best, own_value = positions.copy(), record.score([sites[p] for p in positions])
    for _ in range(swarm.iterations):
        leader = own_best[int(np.argmin(own_value))]
        positions = [
            move(velocity, position, (best, leader))
            for velocity, position, best in zip(velocities, positions, own_best, strict=True)
        ]
        values = record.score([sites[position] for position in positions])
        for particle in np.flatnonzero(values < own_value):
            own_best[particle], own_value[particle] = positions[particle], values[particle]
    record.peel(sites[own_best[int(np.argmin(own_value))]])
