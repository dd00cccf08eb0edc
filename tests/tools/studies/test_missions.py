import json

from adcs_tools.studies.missions import study
from command_line import adcs


def test_the_quick_study_holds_a_case_to_its_bound(tmp_path, monkeypatch):
    cut_short = study._CASES["coils_fast"]._replace(changes={"duration_s": 100})
    cases = {"imager": study._CASES["imager"], "cut_short": cut_short}
    monkeypatch.setattr(study, "_CASES", cases)
    monkeypatch.setattr("adcs_tools.jobs.local_cores", lambda: 1)
    summary = json.loads(adcs("study", "missions", "--quick", "--json", "--out", tmp_path).out)
    rows = {row["name"]: row["ours"] for row in summary["rows"]}
    assert rows["imager_worst_intrusion_deg"] < 0 < rows["imager_worst_pass_p95_deg"] < 1
    assert rows["cut_short_worst_detumble_min"] is None
    assert '<tr class="bad"><td>cut short</td>' in (tmp_path / "report.html").read_text("utf-8")
