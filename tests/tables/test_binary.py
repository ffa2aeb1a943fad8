import numpy as np
import pytest
from support import INPUTS, load

import crossbayes as cb

pytestmark = pytest.mark.parametrize("method", [cb.Implicative, cb.Linkset])


@pytest.mark.parametrize(
    ("no", "yes"), [("no", "yes"), ("0", "1"), ("FALSE", "TRUE"), ("n", "y"), (False, True)]
)
def test_the_positive_level_is_recognised_in_either_order(method, no, yes):
    model = method(cb.Table([[1, 2], [3, 4]], {"a": [yes, no], "b": [no, yes]}))
    assert model.positive == {"a": [str(yes)], "b": [str(yes)]}
    assert f"a = {yes}" in repr(model)
    assert model.events.counts.tolist() == [3, 4, 1, 2]


def test_more_levels_are_refused_by_name_until_dichotomised(method):
    table = cb.read_table(INPUTS / "quantities_not_binary.csv")
    with pytest.raises(cb.InputError, match=r"'bread' has 4 levels.*positive="):
        method(table)
    assert method(table, positive={"bread": [1, 2, 3]}).events.counts.tolist() == [1, 1, 1, 2]


def test_a_guess_is_told(method):
    with pytest.warns(cb.InputNotice, match="sex = Female"):
        model = method(load("titanic").margin("sex", "survived"))
    assert "sex = Female (guessed)" in repr(model)


def test_an_unknown_positive_level_is_refused(method):
    with pytest.raises(cb.InputError, match="level of 'sex'"):
        method(load("titanic").margin("sex", "survived"), positive="Yes")


def test_too_many_variables_are_refused_at_once(method):
    table = cb.Table(np.ones([2] * 19, dtype=int), {f"q{k}": [0, 1] for k in range(19)})
    with pytest.raises(cb.InputError, match=r"limit for this method is 18.*variables="):
        method(table)
