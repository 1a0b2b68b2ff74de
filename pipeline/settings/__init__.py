"""Everything that study.toml and --set can say."""

from datetime import date

from pydantic import Field, NonNegativeInt, field_validator

from pipeline.settings.bdgd import BdgdSettings, OpenDssSettings
from pipeline.settings.history import CalibrationSettings, HistorySettings
from pipeline.settings.network import ProtectionSettings, RateSettings, RestorationSettings
from pipeline.settings.operation import LakeSettings, ScheduleSettings
from pipeline.settings.placement import PlacementSettings
from pipeline.settings.publish import PublishSettings
from pipeline.settings.regulation import RegulationSettings
from pipeline.settings.report import ReportSettings
from pipeline.settings.section import Section
from pipeline.settings.sources import FileSettings, SourceSettings, known_zone
from pipeline.settings.uncertainty import UncertaintySettings
from pipeline.settings.works import EconomicsSettings, WorksSettings


class Settings(Section):
    """A study. Paths are relative to the folder of its study.toml."""

    name: str | None = None
    """The study's title; by default its file's or folder's name."""
    network: str | None = None
    """A BDGD or an OpenDSS model to take the network from. Tables in the folder add to it."""
    time_zone: str = "America/Sao_Paulo"
    """The zone of times that state none, of months and days, and of the schedule."""
    run_date: date | None = None
    """The date that the run stands for; by default today, or the scheduled day."""
    seed: NonNegativeInt = 0
    """Seed of all sampling."""
    is_synthetic: bool = False
    """Labels the results as synthetic."""
    files: FileSettings = FileSettings()
    sources: dict[str, SourceSettings] = Field(default_factory=dict)
    bdgd: BdgdSettings = BdgdSettings()
    opendss: OpenDssSettings = OpenDssSettings()
    restoration: RestorationSettings = RestorationSettings()
    protection: ProtectionSettings = ProtectionSettings()
    rates: RateSettings = RateSettings()
    history: HistorySettings = HistorySettings()
    calibration: CalibrationSettings = CalibrationSettings()
    regulation: RegulationSettings = RegulationSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    works: WorksSettings = WorksSettings()
    economics: EconomicsSettings = EconomicsSettings()
    placement: PlacementSettings = PlacementSettings()
    report: ReportSettings = ReportSettings()
    publish: PublishSettings = PublishSettings()
    lake: LakeSettings = LakeSettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @field_validator("time_zone")
    @classmethod
    def _is_known_zone(cls, name: str) -> str:
        return known_zone(name)
