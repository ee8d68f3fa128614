import threading
from concurrent.futures import Future

import pytest

from katacy.search import steps
from katacy.search.steps import run_steps, running_future, start_steps, wait_for


def done(value):
    future = Future()
    future.set_result(value)
    return future


def failed(error):
    future = Future()
    future.set_exception(error)
    return future


def total(futures):
    result = 0
    for future in futures:
        result += yield future
    return result


def total_or_zero(futures):
    try:
        return (yield from total(futures))
    except ValueError:
        return 0


@pytest.fixture(params=["run_steps", "start_steps"])
def run(request):
    return run_steps if request.param == "run_steps" else lambda job: start_steps(job).result(60)


def test_a_job_gets_the_result_of_each_future(run):
    late = running_future()
    threading.Timer(0.01, late.set_result, [20]).start()
    assert run(total([done(1), late, done(300)])) == 321
    assert run(total([])) == 0


def test_a_futures_error_is_raised_inside_the_job_and_then_to_its_caller(run):
    futures = [done(1), failed(ValueError("no"))]
    assert run(total_or_zero(futures)) == 0
    with pytest.raises(ValueError, match="no"):
        run(total(futures))


def test_many_futures_that_are_done_already_do_not_overflow_the_stack(run):
    assert run(total([done(1)] * 5000)) == 5000


def test_a_started_job_goes_on_in_the_thread_that_ends_its_wait():
    def job():
        yield awaited
        return threading.current_thread()

    awaited = running_future()
    outcome = start_steps(job())
    assert not outcome.done() and not outcome.cancel()
    (thread := threading.Thread(target=awaited.set_result, args=[None])).start()
    assert outcome.result(60) is thread


def test_an_interrupted_wait_closes_the_job(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(steps, "wait_for", interrupt)
    job = total([running_future()])
    with pytest.raises(KeyboardInterrupt):
        run_steps(job)
    assert job.gi_frame is None


def test_a_wait_says_whether_the_future_is_done():
    assert wait_for(done(1), 0) and wait_for(failed(ValueError()))
    assert not wait_for(running_future(), 0.01)
