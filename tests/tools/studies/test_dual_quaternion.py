"""The quick dual-quaternion study, on a seed that the method was not tuned on."""

from adcs_tools.studies.dual_quaternion import study


def test_the_study_finds_the_papers_order_and_that_the_printed_method_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "run_jobs", lambda fly, jobs, _: map(fly, jobs))
    findings = study.run(quick=True, seed=31)
    ours = {row.name: row.ours for row in findings.rows}
    for order in ("n3", "n5"):
        assert ours[f"cost_{order}"] < min(ours["cost_n0"], ours[f"cost_rbf_{order}"])
    assert ours["converged_fraction"] == ours["converged_fraction_pd"] == 1.0
    assert ours["converged_fraction_as_printed"] == 0.0
    findings.page.write(tmp_path / "report.html")
    assert "100% of 6 random starts" in (tmp_path / "report.html").read_text()
