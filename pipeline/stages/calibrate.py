"""Give every branch its rates and times."""

from pipeline.fan_out import fan_out
from pipeline.history.uncalibrated import uncalibrated
from pipeline.jobs import FeederJob
from pipeline.model import TOPOLOGY_TABLES
from pipeline.run import Run
from pipeline.tables.calibration import BRANCH_RATES, FEEDER_CALIBRATION, LOAD_SHARES, RATE_EVIDENCE
from pipeline.tables.history import FEEDER_HISTORY

OUTPUTS = (BRANCH_RATES, LOAD_SHARES, FEEDER_CALIBRATION, RATE_EVIDENCE)


def execute(run: Run) -> None:
    if run.has(FEEDER_HISTORY):
        from pipeline.history.calibrate import calibrate  # Late: it loads SciPy.

        calibrate(run, OUTPUTS)
        return
    parameters = (run.settings.rates, run.settings.restoration)
    fan_out(run, FeederJob("calibrate", TOPOLOGY_TABLES, OUTPUTS, uncalibrated, parameters))
