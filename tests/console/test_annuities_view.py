"""The variable annuity page, in a browser."""

from service.console.server import ConsoleServer
from tests import annuity_cases as va


def test_the_scenario_results_are_charted_and_each_contract_is_explained(books, visit):
    gmab = {"living_benefit": "gmab", "living_base": 120_000, "waiting_years": 5}
    books.add(
        va.event("assumptions", basis=va.assumptions()),
        va.contract("<b>A</b>", **gmab),
        va.contract("B", subgroup="plain"),
    )
    recorded = books.ask("RecordAnnuityValuation", as_of=va.AS_OF, id="filed", seed=3).totals
    afresh = books.ask("ValueAnnuities", as_of=va.AS_OF).totals
    page = visit.page

    with ConsoleServer(books.application) as console:
        visit.open(f"{console.url}?view=annuities&as_of={va.AS_OF}&cents=1")
        chart = page.get_by_role("img", name="Scenario results of main")
        assert chart.locator("rect").count() > 3
        assert "CTE 70" in chart.text_content()
        assert "not a prescribed one" in visit.text
        assert visit.rows("The reserve")[-1][1] == f"{recorded.aggregate_reserve:,}"

        visit.click(page.get_by_role("link", name="Value it afresh"))
        assert visit.rows("The reserve")[-1][1] == f"{afresh.aggregate_reserve:,}"
        visit.click(page.get_by_role("link", name="Block"))
        assert visit.rows("By living benefit")[0][:3] == ["GMAB", "1", "100,000.00"]
        visit.click(page.get_by_role("link", name="Contracts"))
        visit.click(page.get_by_role("link", name="<b>A</b>"))
        assert [row[:2] for row in visit.rows("The projection")] == [
            ["1", "60"],
            ["2", "61"],
            ["3", "62"],
        ]
