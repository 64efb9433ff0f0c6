import contextlib

from onsetnet.inference.collection.pool import Pool
from onsetnet.inference.collection.task import Task
from onsetnet.io.outputs import Job
from tests.audio_files import write_plucks
from tests.inference.faults import faulty_worker


def errors_of(names, tmp_path, timeout):
    jobs = [Job(write_plucks(tmp_path / f"{name}.wav", [0.2], 0.7), name) for name in names]
    with contextlib.closing(Pool(Task(), "cpu", 2, timeout, faulty_worker)) as pool:
        outcomes = list(pool.run(jobs))
    assert sorted(outcome.job.name for outcome in outcomes) == sorted(names)
    assert all(outcome.error or outcome.onsets == 1 for outcome in outcomes)
    return {outcome.job.name: outcome.error for outcome in outcomes if outcome.error}


def test_a_crash_costs_one_file_and_a_chance_death_none(tmp_path):
    errors = errors_of(["a", "once", "crash", "b", "bug", "c"], tmp_path, 60)
    assert errors == {
        "crash": f"{tmp_path / 'crash.wav'}: its worker process died (Killed)",
        "bug": f"{tmp_path / 'bug.wav'}: ZeroDivisionError: a bug",
    }


def test_a_hang_costs_one_file(tmp_path):
    errors = errors_of(["a", "hang", "b"], tmp_path, 2)
    assert list(errors) == ["hang"]
    assert "no progress for 2 s" in errors["hang"]
