import math
import subprocess
import sys

import numba
import numpy as np
import pytest

from crossbayes.inference.native.dot import dot


def test_the_dot_product_at_every_length_and_offset():
    compiled = numba.njit(lambda one, other, count: dot(one, 3, other, 5, count))
    one, other = np.random.default_rng(0).standard_normal((2, 8, 8))
    for count in range(40):
        expected = math.fsum(one.ravel()[3 : 3 + count] * other.ravel()[5 : 5 + count])
        assert compiled(one, other, count) == pytest.approx(expected, abs=1e-13)


def test_results_do_not_depend_on_what_a_process_ran_before():
    script = """
import hashlib, sys, crossbayes as cb
table = cb.datasets.load("gss_policy")
jobs = {
    "search": lambda: cb.search(table, random_seed=1).idata["search"]["log_evidence"],
    "fit": lambda: cb.LogLinear(table, ".^2").fit(random_seed=1).idata["posterior"]["beta"],
}
print(sorted(hashlib.sha256(jobs[name]().values.tobytes()).hexdigest() for name in sys.argv[1:]))
"""
    one, other = (
        subprocess.run([sys.executable, "-c", script, *order], capture_output=True, check=True).stdout
        for order in (["search", "fit"], ["fit", "search"])
    )
    assert one == other
