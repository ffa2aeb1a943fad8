import re

import numpy as np
import pytest
from support import binary_table, load

import crossbayes as cb

PROTECTIVE = binary_table([400, 300, 200, 73])


def tabulate(cases):
    size = cases.shape[1]
    return binary_table(np.bincount(cases @ (1 << np.arange(size)[::-1]), minlength=2**size))


def told(table, **options):
    sampler = "exact" if options.get("signed") else "nuts"
    return " ".join(cb.Linkset(table, **options).fit(sampler=sampler, random_seed=1).findings())


def test_shares_are_of_the_cases_that_structural_zeros_leave():
    passengers = load("titanic").where({"age": "Adult", "class": ["1st", "2nd", "3rd"]})
    table = passengers.margin("survived", "sex", "class").indicators("class")
    fit = cb.Linkset(table, positive={"survived": "No", "sex": "Male"}).fit(random_seed=1)
    shares = dict(re.findall(r"(.+): a common cause acts in ([\d.]+)%", "\n".join(fit.findings())))
    assert float(shares["survived=No, class_3rd"]) == pytest.approx(21.4, abs=0.25)
    assert float(shares["survived=No, sex=Male, class_3rd"]) == pytest.approx(13.6, abs=0.25)

    linksets, beta = fit.model.engine().linksets, fit._draws["beta"][0]
    fired = np.random.default_rng(0).random((200_000, len(beta))) < beta
    kept = fired[fit.model.events.admissible[np.bitwise_or.reduce(fired * linksets, axis=1)]]
    chosen = linksets & 0b1001 == 0b1001
    assert fit._share_of_cases(chosen)[0] == pytest.approx(kept[:, chosen].any(axis=1).mean(), abs=0.005)


def test_one_common_factor_is_told_by_its_pairs():
    rng = np.random.default_rng(0)
    text = told(tabulate(0.75 * rng.normal(size=(300, 1)) + 0.66 * rng.normal(size=(300, 7)) > 0))
    assert "21 of the 21 pairs of events are clearly linked" in text


@pytest.mark.parametrize(("items", "n", "prevalence"), [(6, 300, 0.1), (3, 50, 0.4), (5, 50_000, 0.02)])
def test_independent_items_are_seldom_clearly_linked(items, n, prevalence):
    rng = np.random.default_rng(0)
    texts = [told(tabulate(rng.random((n, items)) < prevalence), signed=True) for _ in range(20)]
    assert sum("clearly" in text for text in texts) <= 2
    assert all("clearly" in text or "does not show that the events are independent" in text for text in texts)


@pytest.mark.parametrize("signed", [False, True])
def test_structural_zeros_alone_link_no_pair(signed):
    zeros = [{"a": "yes", "b": "no"}]
    table = binary_table([400, 200, 200, 100, 0, 0, 200, 100], structural_zeros=zeros)
    assert not re.search("pairs of events|Some events", told(table, signed=signed))


def test_a_factor_that_protects_is_beyond_the_unsigned_model():
    fit = cb.Linkset(PROTECTIVE).fit(random_seed=1)
    with pytest.warns(cb.ReliabilityWarning, match=r"0\.489.*cannot go below 1.*signed=True"):
        fit.two_by_two("a", "b")
    text = " ".join(fit.findings())
    assert re.search("avoid one another: a, b.*This model cannot show that.*does not fit", text)
    assert "clearly" not in text
    signed = cb.Linkset(PROTECTIVE, signed=True).fit(sampler="exact", random_seed=1)
    assert signed.two_by_two("a", "b").loc["odds_ratio", "median"] == pytest.approx(0.49, abs=0.01)
    assert "together less often" in " ".join(signed.findings())


def test_an_interval_that_only_the_model_keeps_above_one_is_warned_of():
    with pytest.warns(cb.ReliabilityWarning, match="leave room for one below 1"):
        cb.Linkset(binary_table([50, 48, 49, 53])).fit(random_seed=1).two_by_two()


def test_a_restricted_model_names_the_pairs_that_it_cannot_show():
    text = told(binary_table([200, 50, 50, 200]), max_order=1)
    assert "cannot show that: a, b (together in 200 cases, where chance gives 125)" in text


def test_a_rare_link_is_not_rounded_to_nothing():
    assert re.search(r"acts in 0\.0[34]\d%", told(binary_table([99_000, 400, 400, 40])))


def test_no_p_value_rests_on_a_nearly_absent_empty_pattern():
    estimates = cb.Linkset(binary_table([2, 5, 6, 80])).mle()
    assert estimates["p_value"].isna().all()
    assert estimates["note"].str.contains("too sparse").all()
