"""Tasks shared among forked processes. Each case has a process of its own, as a job has."""

import subprocess
import sys
import textwrap
import time

import psutil

HEADER = "import os, time\nfrom pfc_core.study.processes import in_processes\njob = os.getpid()\n"


def command(script):
    return [sys.executable, "-c", HEADER + textwrap.dedent(script)]


def printed(script):
    return subprocess.check_output(command(script), text=True, timeout=60).splitlines()


def test_results_keep_their_order_and_come_from_other_processes():
    script = """
        def task(n):
            time.sleep(0.1 * (n == 0))
            return n, os.getpid() == job
        print(*in_processes([lambda n=n: task(n) for n in range(3)], 2))
    """
    assert printed(script) == ["(0, False) (1, False) (2, False)"]


def test_an_error_is_raised_as_it_was_made_and_a_killed_task_is_done_again():
    script = """
        class Unpicklable(Exception):
            def __init__(self, a, b):
                super().__init__(a + b)
        def fail():
            raise Unpicklable("as ", "made")
        def killed():
            return "again" if os.getpid() == job else os.kill(os.getpid(), 9)
        print(*in_processes([killed, lambda: "other"], 2))
        try:
            list(in_processes([lambda: 1, fail], 2))
        except Unpicklable as error:
            print(error)
    """
    assert printed(script) == ["again other", "as made"]


def test_workers_end_with_a_killed_job():
    script = """
        def wait():
            os.write(1, b"%d\\n" % os.getpid())
            time.sleep(600)
        list(in_processes([wait, wait], 2))
    """
    with subprocess.Popen(command(script), stdout=subprocess.PIPE) as job:
        workers = [psutil.Process(int(job.stdout.readline())) for _ in range(2)]
        job.kill()
        began = time.monotonic()
        job.stdout.read()  # ends once no worker holds the pipe
    assert len({worker.pid for worker in workers}) == 2
    assert time.monotonic() - began < 300, "they slept on"
