"""The closed form against the procedure of Aschidamini and others, on their test feeder."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from tests.history.small import YEAR, as_csv, outage, run_folder
from tests.paths import CASES
from tests.studies import write_study

LENGTH_KM = np.arange(1.0, 9)
CUSTOMERS = np.arange(100, 900, 100)
# Their table 1: situation A for blocks 1 and 8, B for 6 and 7, C for the others.
OPERATIONS = np.array([0, 2, 2, 2, 2, 1, 1, 0])[:, None]
RATE_STEP, TIME_STEP_H = 1e-5, 1e-4


def stepped(located, fec, dec_h, locate_share):
    classes = pd.read_csv(CASES / "eight_blocks" / "classes.csv", index_col=0).to_numpy()
    share, is_out = CUSTOMERS / CUSTOMERS.sum(), classes != "N"
    rate = located.astype(float)
    while rate @ is_out @ share < fec:
        rate += LENGTH_KM * RATE_STEP

    def dic_h(total_h):
        locate_h = total_h * locate_share
        switch_h, repair_h = (total_h - locate_h) * 0.3, (total_h - locate_h) * 0.7
        return rate @ (is_out * (locate_h + OPERATIONS * switch_h) + (classes == "I") * repair_h)

    total_h = 0.3
    while dic_h(total_h) @ share < dec_h:
        total_h += TIME_STEP_H
    return rate, dic_h(total_h)


def test_solving_agrees_with_stepping(tmp_path):
    rows = [
        outage("1", "02-01", device_id="1", located="2024-02-01 11:24"),
        outage("2", "03-01", device_id="8"),
        outage("3", "04-01", device_id="8"),
        outage("4", "05-01", customers=3600),
        outage("5", "06-01", end="11:00", customers=3600),
    ]
    log = "outage_id,device_id,action,time\n1,4,open,2024-02-01 11:30"
    folder = write_study(tmp_path, case="eight_blocks", outages=as_csv(rows), switching=log)
    result = run_folder(folder, *YEAR, "calibration.method=history")

    fec, dec_h = 3 + 2 * 800 / 3600, 2 + 2 + 1 + 2 * 2 * 800 / 3600
    rate, dic_h = stepped(np.array([0, 0, 0, 1, 0, 0, 0, 2]), fec, dec_h, locate_share=0.7)
    # Stepping overshoots by up to one step of each.
    assert_allclose(result.block_rates[list("12345678")], rate, atol=8 * RATE_STEP)
    assert_allclose(result("load_indices")["dic_h"], dic_h, rtol=3e-4)
