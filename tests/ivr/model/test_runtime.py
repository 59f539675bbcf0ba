import subprocess
import sys

FORKS = "import os, ivr.model.encoder; os.fork() and exit(os.waitstatus_to_exitcode(os.wait()[1]))"


def test_the_runtime_keeps_no_telemetry_and_lets_a_forked_worker_exit(tmp_path):
    run = subprocess.run([sys.executable, "-c", FORKS], env={"HOME": str(tmp_path)}, timeout=60)

    assert run.returncode == 0
    assert list(tmp_path.iterdir()) == []
