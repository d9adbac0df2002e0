import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from pfc_core.study.sharing import Helpers


def who(part):
    return part, threading.get_ident()


def test_what_a_busy_helper_has_not_begun_is_done_here():
    began, free = threading.Event(), threading.Event()

    def work(part):
        if part == 0:
            began.set()
            assert free.wait(60)
        if part == 1:
            free.set()
        return who(part)

    with ThreadPoolExecutor(1) as pool:
        finish = Helpers(pool).begin(work, range(5))
        assert began.wait(60)
        parts, workers = zip(*finish(), strict=True)
    assert parts == (0, 1, 2, 3, 4)
    assert [worker == threading.get_ident() for worker in workers] == [False] + [True] * 4


def test_remote_helpers_do_it_all():
    with ThreadPoolExecutor(1) as pool:
        done = Helpers(pool, remote=True).begin(who, range(200))()
    assert [part for part, worker in done if worker != threading.get_ident()] == list(range(200))


def test_a_helpers_error_is_raised_here():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError):
        Helpers(pool, remote=True).begin(lambda part: 1 / part, [1, 0])()


def test_helpers_end_when_their_job_is_killed():
    script = (
        "import time\n"
        "from pfc_core.study.sharing import local_helpers\n"
        "with local_helpers(2) as helpers:\n"
        "    helpers.begin(time.sleep, [600, 600])\n"
        "    print(flush=True)\n"
        "    time.sleep(600)\n"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        helpers = psutil.Process(job.pid).children()
        job.kill()
        assert len(helpers) >= 2
        assert job.stdout.read() == b""  # ends only when no helper holds the pipe
