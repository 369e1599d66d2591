"""`errstate` demotes an `AccuracyError`, in one thread or task."""

import asyncio
import pickle
import threading
import warnings

import pytest
from support import fast_dlr

import refdlr
from refdlr import AccuracyError, AccuracyWarning, errstate


def expand_outside_the_window():
    return fast_dlr(10, 2).free(-20)


def raises_error():
    try:
        expand_outside_the_window()
    except AccuracyError:
        return True
    return False


def test_policies_nest_and_keep_the_estimate():
    with errstate(accuracy="ignore"):
        ignored = expand_outside_the_window()
        with errstate(accuracy="warn"), pytest.warns(AccuracyWarning) as caught:
            warned = expand_outside_the_window()
        with errstate(accuracy="raise"):
            assert raises_error()
        assert not raises_error()
    assert raises_error()
    assert ignored.error_estimate == warned.error_estimate > 1e-3
    assert caught[0].filename == __file__


def test_decorator():
    call = errstate(accuracy="ignore")(raises_error)
    assert (call(), call(), raises_error()) == (False, False, True)


def test_unknown_policy_is_refused():
    with pytest.raises(ValueError, match="accuracy"), errstate(accuracy="print"):
        pass


def test_policy_belongs_to_its_thread():
    entered, done = threading.Event(), threading.Event()

    def hold():
        with errstate(accuracy="ignore"):
            entered.set()
            done.wait()

    thread = threading.Thread(target=hold)
    thread.start()
    entered.wait()
    try:
        assert raises_error()
    finally:
        done.set()
        thread.join()


def test_policy_belongs_to_its_task():
    async def run(policy):
        with errstate(accuracy=policy):
            await asyncio.sleep(0)
            return raises_error()

    async def run_both():
        return await asyncio.gather(run("ignore"), run("raise"))

    assert asyncio.run(run_both()) == [False, True]


def test_error_passes_between_processes():
    with pytest.raises(AccuracyError) as error:
        expand_outside_the_window()
    again = pickle.loads(pickle.dumps(error.value))
    assert (str(again), again.tolerance) == (str(error.value), error.value.tolerance)
    assert again.result(1) == error.value.result(1)


def test_loop_prints_a_notice_once():
    dlr = fast_dlr(1e4, 10, 1e-12)
    with warnings.catch_warnings(record=True, action="default") as caught:
        for position in 2, 3, 4:
            refdlr.dyson(dlr.free(position), -position)
    assert len(caught) == 1
