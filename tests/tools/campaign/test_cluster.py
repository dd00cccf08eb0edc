"""A Dask cluster that fails. Its workers are threads of this process, on loopback."""

import json

import dask
import pytest
from distributed import Client, Future, KilledWorker, LocalCluster

from adcs.errors import InputError
from command_line import adcs


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(1, 1, processes=False, silence_logs=50, **options) as running,
    ):
        yield running


@pytest.fixture
def campaign(tmp_path):
    (tmp_path / "c.toml").write_text("runs = 4\nduration_s = 20")

    def run(*options):
        outcome = adcs("campaign", tmp_path / "c.toml", "--out", tmp_path / "out", *options)
        summary = tmp_path / "out" / "summary.json"
        return outcome, json.loads(summary.read_text()) if summary.exists() else None

    return run


def test_a_run_whose_workers_were_lost_is_not_counted_and_is_flown_on_resuming(
    cluster, campaign, monkeypatch
):
    result, calls = Future.result, []

    def preempted(future, *arguments, **options):
        calls.append(future)
        if len(calls) == 2:
            raise KilledWorker(future.key, next(iter(cluster.scheduler.workers.values())), 3)
        return result(future, *arguments, **options)

    monkeypatch.setattr(Future, "result", preempted)
    outcome, summary = campaign("--scheduler", cluster.scheduler_address)
    assert (summary["runs"], summary["pass_rate"], summary["complete"]) == (3, 1.0, False)
    assert outcome.status == 1
    assert "the same command resumes" in outcome.err
    outcome, summary = campaign("--scheduler", cluster.scheduler_address)
    assert (outcome.status, summary["passed"]) == (0, 4)


def test_a_lost_run_in_an_older_journal_is_flown_again(campaign, tmp_path):
    campaign("--workers", 1)
    lost = {"run": 2, "error": "it killed every worker that took it"}
    (tmp_path / "out" / "journal.jsonl").write_text(json.dumps(lost) + "\n")
    assert campaign("--workers", 1)[1]["passed"] == 4


@pytest.mark.parametrize(
    ("answer", "message"),
    [("0.0.1 (0)", "has version 0.0.1"), (Exception("ModuleNotFoundError"), "an older version")],
)
def test_a_worker_of_another_version_is_refused(answer, message, cluster, campaign, monkeypatch):
    monkeypatch.setattr(Client, "run", lambda *_, **__: {"tcp://127.0.0.1:1": answer})
    outcome, _ = campaign("--scheduler", cluster.scheduler_address)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_worker_that_joins_later_checks_its_own_version():
    from adcs_tools.cluster import _do_job, release

    assert _do_job(abs, -1, release()) == 1
    with pytest.raises(InputError, match="Install the same adcs-runtime"):
        _do_job(abs, -1, "0.0.1 (0)")


def test_a_lost_scheduler_keeps_the_runs_so_far_and_says_how_to_resume(
    cluster, campaign, monkeypatch
):
    result, calls = Future.result, []

    def then_lose_it(future, *arguments, **options):
        calls.append(result(future, *arguments, **options))
        if len(calls) == 2:
            cluster.sync(cluster.scheduler.close)
        return calls[-1]

    monkeypatch.setattr(Future, "result", then_lose_it)
    monkeypatch.setattr("adcs_tools.cluster._PATIENCE_S", 3)
    outcome, summary = campaign("--scheduler", cluster.scheduler_address)
    assert (outcome.status, summary["runs"], summary["complete"]) == (1, 2, False)
    assert "was lost" in outcome.err
    assert "the same command resumes" in outcome.err


def test_the_help_says_that_a_scheduler_has_no_authentication():
    assert "no authentication" in " ".join(adcs("campaign", "--help").out.split())
