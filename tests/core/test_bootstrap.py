import math
import sys

from hypothesis import given
from hypothesis import strategies as st

from qiskit_paulilearn.core.bootstrap import Schedule

schedules = st.builds(
    lambda base, growth: Schedule(base, base * growth), st.floats(0.05, 0.7), st.floats(1.8, 4)
)
targets = st.floats(-9, 0).map(lambda exponent: 10**exponent)


@given(schedules, targets, st.sampled_from([1, 2, 7, 100, sys.maxsize]))
def test_a_schedule_keeps_to_its_limits_and_ends_on_the_target(schedule, target, max_power):
    error, steps = math.inf, schedule.steps(target, max_power)
    for step in steps:
        assert step.power <= max_power
        assert step.power == 1 or step.power * error <= schedule.safe_arc * (1 + 1e-12)
        assert step.error <= schedule.base_error
        error = step.error / step.power
    assert error <= target * (1 + 1e-12)
    assert len(steps) <= 2 + math.log(3 / target, schedule.safe_arc / schedule.base_error)


@given(targets)
def test_rounds_that_fall_short_do_not_stall_a_schedule(target):
    schedule, error, spent = Schedule(0.36), math.inf, 0.0
    while (step := schedule.after(error, target, sys.maxsize)) and not step.is_last:
        error, spent = 1.3 * step.error / step.power, spent + step.power / step.error**2
        assert spent < 5 / (0.36 * target)
    assert step is None or step.error / step.power <= target * (1 + 1e-12)
