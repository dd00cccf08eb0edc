from adcs_tools.recording import summary_rows
from adcs_tools.report.verdict import key_figures
from sim import load_scenario, simulate


def test_the_terminal_and_the_report_give_the_same_figures_and_none_is_unknown():
    summary = simulate(load_scenario("slew")).summary
    rows, tiles = dict(summary_rows(summary)), {each.label: each for each in key_figures(summary)}
    assert rows.keys() & tiles.keys() == {"Estimation error", "Pointing error", "Settling time"}
    for label in rows.keys() & tiles.keys():
        assert rows[label].startswith(f"{tiles[label].value:.3g}")
    assert "unknown" not in str([rows, tiles])
