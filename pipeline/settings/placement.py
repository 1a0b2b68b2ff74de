"""Settings of device placement."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from pipeline.settings.section import Section


class PlacementSettings(Section):
    """How `religa place` searches."""

    dec_limit_h: PositiveFloat | None = None
    """For `--objective risk`: the DEC that should not be exceeded. By default it is the lower end
    of today's interval, at `uncertainty.confidence`."""
    switch_h: NonNegativeFloat | None = None
    """Time to operate a new device; by default that of a manual or a remote one."""
    max_steps: int = Field(1_000_000_000, ge=0, le=10**15)
    """Work after which the search of one feeder with ties stops, and reports its bound."""
    particles: int = Field(50, ge=1, le=1000)
    """Particles of the swarm."""
    iterations: NonNegativeInt = 100
    """Iterations of the swarm."""
    inertia: NonNegativeFloat = 1.0
    """The share of its velocity that a particle keeps."""
    acceleration: NonNegativeFloat = 2.0
    """The pull of a particle's own best plan, and that of the swarm's."""
