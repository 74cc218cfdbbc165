"""The pool against a stand-in for Ray, for what a machine with two cores cannot show."""

import pickle
from types import SimpleNamespace

import pytest

from layerbid import LayerbidError
from layerbid.execution.ray_pool import RayPool
from layerbid.execution.worker import Reply, unguarded
from layerbid.experiments.audit import enumeration, sweep
from layerbid.experiments.audit.run import Audit
from layerbid.experiments.audit.settings import AuditSettings

ERRORS = ("RayError", "WorkerCrashedError", "OutOfMemoryError", "NodeDiedError", "ObjectLostError")


class FakeRay:
    cloudpickle = pickle
    exceptions = SimpleNamespace(**{name: type(name, (Exception,), {}) for name in ERRORS})

    def __init__(self, cores, error=None):
        self.cores, self.error, self.submitted, self.most_waiting = cores, error, 0, 0

    def remote(self, max_retries):
        assert max_retries == 0
        return lambda function: SimpleNamespace(remote=self.submit)

    def submit(self, *arguments):
        self.submitted += 1
        return self.submitted

    def wait(self, tasks):
        self.most_waiting = max(self.most_waiting, len(tasks))
        return tasks[:1], tasks[1:]

    def get(self, task):
        if self.error:
            raise self.error
        return Reply("done")

    def put(self, item):
        return item

    def cluster_resources(self):
        return {"CPU": self.cores} if self.cores else {}


def run(ray, folder, chunks, workers=None):
    pool = RayPool(ray, folder, workers, on_cluster=True)
    return list(pool.run(repr, unguarded, list(enumerate(range(chunks)))))


@pytest.mark.parametrize(
    ("cores", "workers", "offered"), [(0, None, 1024), (600, None, 1200), (0, 5, 5)]
)
def test_a_cluster_is_offered_enough_to_grow(tmp_path, cores, workers, offered):
    ray = FakeRay(cores)
    assert len(run(ray, tmp_path, 1500, workers)) == 1500
    assert ray.most_waiting == offered


def test_running_out_of_memory_is_tried_four_times(tmp_path):
    ray = FakeRay(2, FakeRay.exceptions.OutOfMemoryError())
    with pytest.raises(LayerbidError, match="ran out of memory 4 times"):
        run(ray, tmp_path, 1)
    assert ray.submitted == 4


def test_work_is_cut_for_500_cores():
    assert len(sweep._chunks(Audit(AuditSettings(mechanisms="pay-as-bid")).scopes)) >= 500
    one = {"mechanisms": "example:second_price.py:auction", "market": "example:diamond"}
    scopes = Audit(AuditSettings(**one, max_bid=150, complete=True)).scopes
    assert len(enumeration._blocks(scopes, 0, 0)) >= 500
