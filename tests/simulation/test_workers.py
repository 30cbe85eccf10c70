import os
import pickle
import platform
import subprocess
import sys

import numpy as np
import pytest

from qiskit_paulilearn.simulation.workers import Sealed


class CountsPickling:
    times = 0

    def __reduce__(self):
        CountsPickling.times += 1
        return CountsPickling, ()


def test_a_value_is_pickled_once_however_often_it_is_passed_on(monkeypatch):
    monkeypatch.setattr(CountsPickling, "times", 0)
    sealed = Sealed((CountsPickling(), np.arange(5)))
    for _ in range(3):
        sealed = pickle.loads(pickle.dumps(sealed))
    counter, values = sealed.open()
    assert counter.times == 1
    assert values.tolist() == [0, 1, 2, 3, 4]


def test_a_value_that_stays_in_the_process_is_not_copied():
    value = [np.arange(5)]
    assert Sealed(value).open() is value


def test_bytes_are_not_mistaken_for_a_pickle():
    assert pickle.loads(pickle.dumps(Sealed(pickle.dumps(3)))).open() == pickle.dumps(3)


def test_what_only_the_executor_can_pickle_is_left_to_it(monkeypatch):
    cloudpickle = pytest.importorskip("cloudpickle")
    in_script = type("InScript", (), {"__module__": "__main__", "value": 7})
    with monkeypatch.context() as script:
        script.setattr(sys.modules["__main__"], "InScript", in_script, raising=False)
        sent = cloudpickle.dumps(Sealed(in_script()))
    assert pickle.loads(sent).open().value == 7
    assert pickle.loads(cloudpickle.dumps(Sealed(lambda x: x + 1))).open()(2) == 3


FAULTS = """
import os
import resource
import numpy as np
from qiskit_paulilearn.simulation.workers import reusing_memory

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(100):
        np.ones(2**17)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

os.environ["MALLOC_TRIM_THRESHOLD_"] = "65536"
with reusing_memory():
    during = faults()
print(during, faults())
"""


glibc_only = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")


def faults_during_and_after_a_task(**settings):
    environment = {name: value for name, value in os.environ.items() if "MALLOC" not in name}
    printed = subprocess.check_output([sys.executable, "-c", FAULTS], env=environment | settings)
    return map(int, printed.split())


@glibc_only
def test_memory_is_reused_during_a_task_and_returned_again_after_it():
    during, after = faults_during_and_after_a_task(MALLOC_TRIM_THRESHOLD_="65536")
    assert 10 * during <= after


@glibc_only
def test_a_process_that_only_passes_the_setting_on_is_left_alone():
    during, after = faults_during_and_after_a_task()
    assert after <= during
