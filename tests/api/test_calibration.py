import pytest
from support import binary_table, load

import crossbayes as cb

SMALL = binary_table([9, 4, 3, 6, 2, 5, 4, 7])


@pytest.mark.parametrize(
    "model",
    [
        cb.Implicative(SMALL),
        cb.Linkset(SMALL),
        cb.LogLinear(SMALL, "a*b + c"),
        cb.DeFinetti(load("pearson"), "independence", concentration=5),
    ],
    ids=lambda model: type(model).__name__,
)
def test_each_method_is_calibrated_and_a_wrong_likelihood_is_not(model):
    options = {"replicates": 100, "draws": 400, "chains": 2, "random_seed": 1}
    assert cb.calibrate(model, **options).ok

    def cases_in_fives(probabilities, rng):
        return 5 * rng.multinomial(model.table.n // 5, probabilities / probabilities.sum())

    wrong = cb.calibrate(model, simulate=cases_in_fives, **options)
    assert not wrong.ok
    assert "FAILED" in repr(wrong)
    assert len(wrong.plot().axes[0].lines) == wrong.ranks.shape[1]


def test_a_simulated_table_that_the_model_refuses_is_not_blamed_on_the_users():
    with pytest.raises(cb.InputError, match=r"simulated from the prior .* prior= of at least 1"):
        cb.calibrate(cb.Linkset(SMALL, signed=True, prior=0.05), replicates=20, random_seed=1)
