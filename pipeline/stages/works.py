"""Each feeder's alternatives, and the fleet's portfolio among them."""

from pipeline.fingerprints import file_fingerprint
from pipeline.run import Run
from pipeline.tables.network import NETWORK_LOADS


def execute(run: Run) -> None:
    if not run.settings.works.enabled:
        run.skipped.append("works: switched off. Set works.enabled = true.")
        return
    if not run.live_feeder_ids:
        return
    demand = run.read(NETWORK_LOADS)["average_kw"]
    if run.settings.works.objective == "ens" and demand.null_count == len(demand):
        run.skipped.append(
            "works: ENS needs demand. Give loads.average_kw, or set works.objective."
        )
        return
    from pipeline.works.catalogue import load_catalogue
    from pipeline.works.generate import generate_works
    from pipeline.works.interruption_cost import flag_assumptions
    from pipeline.works.priority import write_priorities

    catalogue = load_catalogue(run.study)
    if own_prices := run.settings.economics.catalogue:
        run.inputs["catalogue"] = file_fingerprint(run.study.resolve(own_prices))
    flag_assumptions(run)
    generate_works(run, catalogue)
    write_priorities(run, catalogue)
