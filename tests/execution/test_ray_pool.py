"""The pool against a stand-in for Ray, for what a machine with two cores cannot show."""

import itertools
import math
import pickle
import sys
import warnings
from operator import attrgetter
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from layerbid import LayerbidError
from layerbid.errors import AssumptionWarning
from layerbid.execution import worker
from layerbid.execution.ray_pool import CHUNKS_IN_A_TASK, RayPool
from layerbid.execution.ray_session import PRIVATE_NAMES
from layerbid.execution.run_folder import code_digest
from layerbid.execution.runner import Runner
from layerbid.execution.worker import Reply, unguarded
from layerbid.experiments.audit.forecast import Timing
from layerbid.files.notes import gathered_notes

ERRORS = ("RayError", "WorkerCrashedError", "OutOfMemoryError", "NodeDiedError", "ObjectLostError")


class FakeRay:
    cloudpickle = pickle
    exceptions = SimpleNamespace(**{name: type(name, (Exception,), {}) for name in ERRORS})

    def __init__(self, cores, answer=lambda chunks: Reply([*map(str, chunks)])):
        self.cores, self.answer, self.tasks, self.most_waiting = cores, answer, [], 0
        self.free, self.stalls = 1, 0

    def remote(self, max_retries):
        assert max_retries == 0
        return lambda function: SimpleNamespace(remote=self.submit)

    def submit(self, work, chunks, *others):
        self.tasks.append([*map(pickle.loads, chunks)])
        return len(self.tasks) - 1

    def wait(self, tasks, timeout):
        if self.stalls:
            self.stalls, self.free = self.stalls - 1, 0
            return [], tasks
        self.most_waiting = max(self.most_waiting, len(tasks))
        return tasks[:1], tasks[1:]

    def get(self, task):
        return self.answer(self.tasks[task])

    def put(self, item):
        return item

    def available_resources(self):
        return {"CPU": self.free} if self.free else {}

    def cluster_resources(self):
        return {"CPU": self.cores} if self.cores else {}


def run(ray, folder, chunks, workers=None):
    pool = RayPool(ray, folder, workers, on_cluster=True)
    return pool.run(repr, unguarded, list(enumerate(range(chunks))))


def dying_on(fatal, times):
    def answer(chunks):
        if fatal in chunks and next(deaths) < times:
            raise FakeRay.exceptions.OutOfMemoryError
        return Reply([*map(str, chunks)])

    deaths = itertools.count()
    return answer


@pytest.mark.parametrize(
    ("cores", "workers", "offered"), [(0, None, 1024), (600, None, 1200), (0, 5, 5)]
)
def test_a_cluster_is_offered_enough_to_grow(tmp_path, cores, workers, offered):
    ray = FakeRay(cores)
    assert len(list(run(ray, tmp_path, 1500, workers))) == 1500
    assert ray.most_waiting == offered


@pytest.mark.parametrize("fatal", [0, 7, 199])
def test_running_out_of_memory_is_tried_four_times(tmp_path, fatal):
    ray = FakeRay(2, dying_on(fatal, times=math.inf))
    with pytest.raises(LayerbidError, match="ran out of memory 4 times"):
        list(run(ray, tmp_path, 200, workers=2))
    assert [task for task in ray.tasks if fatal in task][1:] == [[fatal]] * 3


@pytest.mark.parametrize(
    "answer", [lambda chunks: Reply([*map(str, chunks[:3])]), dying_on(7, times=3)]
)
def test_each_chunk_of_an_unfinished_task_arrives_once(tmp_path, answer):
    ray = FakeRay(2, answer)
    assert sorted(run(ray, tmp_path, 200, workers=2)) == [(at, str(at)) for at in range(200)]
    assert (len(ray.tasks[0]), len(ray.tasks[-1])) == (CHUNKS_IN_A_TASK, 1)


@pytest.mark.parametrize(
    ("free", "stalls", "said"),
    [(1, 0, None), (0, 0, "cluster: it has no free CPUs, of 2"), (1, 1, "no chunk has finished")],
)
def test_a_cluster_with_no_free_cpus_says_so(tmp_path, monkeypatch, free, stalls, said):
    monkeypatch.setattr("layerbid.execution.ray_pool.STARTING_SECONDS", 0)
    ray = FakeRay(2)
    ray.free, ray.stalls = free, stalls
    with warnings.catch_warnings(action="ignore"), gathered_notes() as notes:
        assert len(list(run(ray, tmp_path, 3))) == 3
    assert [said in note for note in notes] == [True] * bool(said)


@pytest.mark.parametrize("lost", [*PRIVATE_NAMES, "the switch's effect"])
def test_a_ray_that_may_leave_loopback_is_never_started(monkeypatch, lost):
    ray = Mock(__version__="9.0", **{"is_initialized.return_value": False})
    ray._private.services.get_node_ip_address.return_value = "127.0.0.1"
    if lost in PRIVATE_NAMES:
        owner, _, name = lost.rpartition(".")
        delattr(attrgetter(owner)(ray), name)
    else:
        ray._private.services.get_node_ip_address.return_value = "192.0.2.1"
    monkeypatch.setitem(sys.modules, "ray", ray)
    with pytest.warns(AssumptionWarning, match="Ray 9.0 .*without Ray"), Runner(None, 2) as runner:
        assert runner.once(timing, [1, 2], Timing) == [timing(1), timing(2)]
    ray.init.assert_not_called()


def test_chunks_finished_before_an_error_are_handed_over(tmp_path):
    ray = FakeRay(2, lambda chunks: Reply(["0"], LayerbidError("the second failed")))
    arrivals = run(ray, tmp_path, 200, workers=2)
    assert next(arrivals) == (0, "0")
    with pytest.raises(LayerbidError, match="the second failed"):
        next(arrivals)


def timing(chunk):
    return Timing(seconds=chunk)


@pytest.mark.parametrize(("seconds", "answered"), [(-1, 1), (math.inf, 3)])
def test_a_task_stops_when_its_time_is_up(tmp_path, monkeypatch, seconds, answered):
    monkeypatch.setattr(worker, "TASK_SECONDS", seconds)
    monkeypatch.setattr(worker.faulthandler, "enable", lambda *_, **__: None)
    packed, chunks = pickle.dumps((timing, unguarded)), [*map(pickle.dumps, range(3))]
    traces = worker.Traces(tmp_path / "out", tmp_path / "status")
    reply = worker.work_remotely(packed, chunks, code_digest(), traces)
    assert reply.answers == [timing(at).model_dump_json() for at in range(answered)]
