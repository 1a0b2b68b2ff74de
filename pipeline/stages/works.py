"""Each feeder's alternatives, and the fleet's portfolio among them."""

from pipeline.run import Run
from pipeline.tables.works import FEEDER_WORKS


def execute(run: Run) -> None:
    if not run.settings.works.enabled:
        run.skipped.append("works: switched off. Set works.enabled = true.")
        return
    if not run.live_feeder_ids:
        return
    from pipeline.works.catalogue import load_catalogue
    from pipeline.works.generate import generate_works
    from pipeline.works.interruption_cost import flag_assumptions
    from pipeline.works.priority import write_priorities

    catalogue = load_catalogue(run.study)
    flag_assumptions(run)
    generate_works(run, catalogue)
    if run.has(FEEDER_WORKS):
        write_priorities(run, catalogue)
    else:
        run.skipped.append(
            "works: none of those allowed would gain anything. See the `works` settings, such as "
            "works.min_gain_share, and give the branches lengths and rates."
        )
