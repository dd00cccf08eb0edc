import json

import pytest

from command_line import adcs


def test_the_quick_study_sums_up_its_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("adcs_tools.jobs.local_cores", lambda: 1)
    summary = json.loads(adcs("study", "as-built", "--quick", "--json", "--out", tmp_path).out)
    rows = {row["name"]: row["ours"] for row in summary["rows"]}
    for case in ("as_built", "three_times_worse", "photodiodes"):
        first, second = (run["mean_deg"] for run in summary["runs"][case])
        assert rows[f"{case}_error_deg"] == pytest.approx((first + second) / 2)
        assert rows[f"{case}_worst_run_deg"] == max(first, second) < rows[f"{case}_worst_step_deg"]
    assert rows["as_built_error_deg"] < rows["three_times_worse_error_deg"]
    assert "Time in eclipse" in (tmp_path / "report.html").read_text("utf-8")
