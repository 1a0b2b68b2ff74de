"""The report, in a real browser where there is one."""

import re
import shutil
import string
from html import unescape

import pytest

from flows.nightly import run_study
from pipeline.report.words import Words
from pipeline.study import open_study
from pipeline.synth.demo import write_demo_study
from tests.paths import CASES
from tests.studies import latest, write_study

pytestmark = pytest.mark.xdist_group("report")
HOSTILE = '</script><img src=x onerror=alert(1)><a href="//a">'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    write_demo_study(out / "study")
    run_study(open_study(out / "study", ["report.detailed_feeders=8"]), out, is_direct=True)
    return out


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def open_page(browser):
    """Opens a file, and afterwards checks that it said nothing and asked for nothing."""
    trouble = []

    def call(path, width=1280):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(str(what)))
        page.on("request", lambda asked: asked.is_navigation_request() or trouble.append(asked.url))
        page.goto(path.resolve().as_uri())
        return page

    yield call
    assert trouble == []


def column(page, table, number):
    return page.locator(f"#{table} tbody tr:visible td:nth-child({number})").all_inner_texts()


def traces(page, selector):
    found = page.locator(selector).first.evaluate("chart => chart.data")
    return {trace["name"]: trace for trace in found}


def test_figures_on_the_page_equal_the_tables(demo, open_page):
    page = open_page(demo / "latest" / "report.html")

    feeders = latest(demo, "feeder_indices").sort_values("dec_h", ascending=False)
    assert column(page, "feeder-table", 1) == list(feeders["feeder_id"])
    assert column(page, "feeder-table", 2) == [f"{value:.2f}" for value in feeders["dec_h"]]
    assert column(page, "feeder-table", 4) == [f"{value:.2f}" for value in feeders["fec"]]
    works = latest(demo, "investment_priority")[:100]
    assert column(page, "work-table", 4) == [f"{value:,.0f}" for value in works["cost_brl"]]
    risk = latest(demo, "compliance_risk", "conjunto_id")
    total = f"{risk['expected_compensation_brl'].sum():,.0f}"
    assert total in page.inner_text("#card-compensation .big")
    riskiest = risk[["dec_breach_probability", "fec_breach_probability"]].max(axis=1)
    assert page.inner_text("#card-risk .bar").split()[:2] == [
        riskiest.idxmax(),
        f"{100 * riskiest.max():.0f}",
    ]
    years = latest(demo, "conjunto_compliance").query("period_kind == 'year'")
    breaches = years.query("year == 2024")["is_compliant"].eq(False).sum()
    assert f"2024: {3 - breaches} within limits, {breaches} in breach" in page.inner_text(
        "#card-limits"
    )
    drawn, row = traces(page, "#conjunto-0 .chart"), risk.loc[riskiest.idxmax()]
    so_far = years.set_index(["conjunto_id", "year"]).loc[(row.name, 2025), "dec_h"]
    assert drawn["2025"]["y"][-1] == so_far
    assert drawn["2025 forecast"]["y"] == pytest.approx([so_far, row["expected_dec_h"]], abs=1e-4)
    assert drawn["2025 limit"]["y"] == [row["dec_limit_h"]] * 2
    assert "Synthetic" in page.inner_text("header")
    assert page.locator("#overview").bounding_box()["height"] < 680


def test_sorting_searching_and_opening_a_feeder(demo, open_page):
    page = open_page(demo / "latest" / "report.html")
    feeders = latest(demo, "feeder_indices")
    by_size = list(feeders.sort_values("customers")["feeder_id"])

    page.click("#feeder-table th:has-text('Customers')")
    assert column(page, "feeder-table", 1) == by_size[::-1]
    page.click("#feeder-table th:has-text('Customers')")
    assert column(page, "feeder-table", 1) == by_size

    second = feeders.nlargest(2, "dec_h").iloc[1]
    page.fill("input", second["feeder_id"].lower())
    assert column(page, "feeder-table", 1) == [second["feeder_id"]]
    page.click("#feeder-table tr:visible a")
    page.wait_for_selector("#feeder-1 .map .main-svg")
    assert page.locator("#feeders .view:visible h3").all_inner_texts() == [
        f"Feeder {second['feeder_id']}"
    ]
    assert {"breaker", "selected work"} <= traces(page, "#feeder-1 .map").keys()
    assert list(traces(page, "#feeder-1 .pair figure:last-child .chart")) == [
        "Today",
        "After the selected works",
    ]


def test_a_phone_scrolls_only_down(demo, open_page):
    page = open_page(demo / "latest" / "report.html", width=380)

    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_users_text_stays_text(religa, open_page, tmp_path):
    quoted = '"{}"'.format(HOSTILE.replace('"', '""'))
    study = write_study(
        tmp_path / "study",
        toml=f"name = '{HOSTILE}'",
        feeders=f"feeder_id,source_node,conjunto_id\n{quoted},s,{quoted}\nG,typo,",
        branches=f"""
            branch_id,feeder_id,from_node,to_node,kind,length_km
            {quoted},{quoted},s,a,breaker,0
            l,{quoted},a,b,line,1
            g,G,x,y,line,1
        """,
        loads=f"load_id,node,customers,average_kw\n{quoted},b,3,1\nlost,y,1,1",
    )
    assert religa("run", study, "--direct", "--out", tmp_path).status == 3

    page = open_page(tmp_path / "latest" / "report.html")

    assert page.inner_text("h1") == HOSTILE
    assert column(page, "feeder-table", 1) == ["G failed", HOSTILE]
    assert page.inner_text("#card-coverage .big").startswith("75")
    assert page.inner_text("#card-limits .big") == "Not known"
    assert "One-line diagram" in page.inner_text("#feeder-0")
    assert "<" not in traces(page, "#feeder-0 .map")["breaker"]["hovertext"][0].replace("<br>", "")
    assert page.locator("img, a[href^='//']").count() == 0


def visible_text(path):
    html = re.sub(r"(?s)<(script|style).*?</\1>", "", path.read_text(encoding="utf-8"))
    return unescape(re.sub(r"<[^>]*>", " ", html))


def test_any_feeder_on_demand_and_in_portuguese(religa, demo):
    best = latest(demo, "feeder_indices").nsmallest(1, "dec_h").iloc[0]
    flags = ("--feeder", best["feeder_id"], "--set", "report.language=pt")

    for where in ([demo], ["--out", demo], [demo / "study", "--out", demo]):
        outcome = religa("report", *where, *flags)
        assert outcome.stdout.strip() == str(demo / f"report-{best['feeder_id']}.html")

    text = visible_text(demo / f"report-{best['feeder_id']}.html")
    assert f"Alimentador {best['feeder_id']}" in text
    assert f"DEC de {best['dec_h']:.2f} h".replace(".", ",") in text
    assert religa("report", demo, "--feeder", "nobody").status == 2


def test_with_no_history_it_says_what_is_missing(religa, tmp_path):
    religa("run", CASES / "four_loads_transfer", "--direct", "--out", tmp_path)

    text = visible_text(tmp_path / "latest" / "report.html")

    assert "It takes a history of outages" in text
    assert "FEC 1.15 a year" in text
    assert not re.search(r"\b(None|nan)\b", text)


def test_both_languages_have_the_same_phrases():
    def slots(language):
        sections = {k: v for k, v in Words(language).phrases.items() if isinstance(v, dict)}
        return {
            (section, key): {field for _, field, _, _ in string.Formatter().parse(phrase) if field}
            for section, phrases in sections.items()
            for key, phrase in phrases.items()
            if section != "finding"
        }

    assert slots("en") == slots("pt-BR")


def test_a_small_risk_is_never_shown_as_none():
    shown = [Words("en").percent(share)[:-2] for share in (0, 0.004, 0.5, 0.996, 1)]

    assert shown == ["0", "<1", "50", ">99", "100"]
