import os
import subprocess
import sys

import pytest

from crossbayes.models.definetti.bases import _stop


@pytest.mark.parametrize("has_groups", [True, False])
def test_a_slow_program_is_stopped_with_or_without_process_groups(has_groups, monkeypatch):
    if not has_groups:
        monkeypatch.delattr(os, "killpg", raising=False)
    command = [sys.executable, "-c", "import time; time.sleep(20)"]
    with subprocess.Popen(command, start_new_session=has_groups) as process:
        _stop(process)
    assert process.returncode != 0
