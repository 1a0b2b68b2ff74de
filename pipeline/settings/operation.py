"""Settings of storage and of the schedule."""

from pydantic import NonNegativeInt, PositiveInt

from pipeline.settings.section import Section


class LakeSettings(Section):
    """Where tables are kept between runs."""

    url: str | None = None
    """A folder or an fsspec URL such as `s3://bucket/religa`; by default `OUT/lake`."""
    reuse: bool = True
    """Whether feeders whose inputs did not change keep their last results."""
    keep_runs: NonNegativeInt = 30
    """How many runs stay under `OUT/runs`; 0 keeps all."""


class ScheduleSettings(Section):
    """When `religa serve` runs the job."""

    cron: str = "0 2 * * *"
    """A cron expression, in the study's time zone."""
    port: PositiveInt = 4200
    """Loopback port of the Prefect server that is started when none is configured."""
