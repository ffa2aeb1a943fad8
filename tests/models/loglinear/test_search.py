import functools
import itertools

import numpy as np
import pytest
from scipy.special import softmax
from support import POLICY, binary_table, external, load

import crossbayes as cb

EDGES = {"AC": 1.0, "BC": 1.0, "AE": 0.995, "BE": 0.958, "DE": 0.870, "AD": 0.710, "BF": 0.239, "EF": 0.094}


def test_the_reference_search_of_reinis_and_the_walk_that_agrees_with_it():
    reinis = external("reinis")
    table = cb.Table(reinis.values, dict(zip("ABCDEF", reinis.levels.values(), strict=True)))
    found = cb.search(table, prior_scale=1, random_seed=1)
    assert (found.settings["method"], int(found.idata["search"]["n_models"])) == ("exhaustive", 32_768)
    assert found.summary()["edges"][:2].tolist() == [
        "A–C, A–D, A–E, B–C, B–E, D–E",
        "A–C, A–E, B–C, B–E, D–E",
    ]
    assert found.summary()["probability"][:2].tolist() == pytest.approx([0.33, 0.146], abs=0.02)
    for a, b in itertools.combinations("ABCDEF", 2):
        chance = found.edge_probabilities.loc[b, a]
        assert chance == pytest.approx(EDGES[a + b], abs=0.02) if a + b in EDGES else chance <= 0.055
    walked = cb.search(table, prior_scale=1, method="stochastic", random_seed=1)
    np.testing.assert_allclose(walked.edge_probabilities, found.edge_probabilities, atol=0.05)


def test_the_walk_finishes_on_rochdale():
    found = cb.search(external("rochdale"), random_seed=1)
    assert found.settings["method"] == "stochastic"
    assert found.diagnose().ok


def test_walks_that_are_too_short_say_so():
    counts = np.random.default_rng(0).poisson(3, 2**7)
    with pytest.warns(cb.ReliabilityWarning, match="max_steps"):
        assert (
            not cb.search(
                binary_table(counts), prior_scale=0.1, method="stochastic", max_steps=100, random_seed=1
            )
            .diagnose()
            .ok
        )


def test_the_colour_search_of_gss_policy_finds_model_c_or_better():
    table = load("gss_policy")
    found = cb.search(table, homologous=[["environment", "old", "unemployment"]], prior_scale=1)
    model_c = cb.QuasiSymmetric(table, dict.fromkeys(POLICY, "red") | {("unemployment", "gender"): None})
    assert found.best().log_evidence(random_seed=1).value >= model_c.log_evidence(random_seed=1).value - 0.02
    assert found.same_colour_probabilities.shape == (3, 3)
    assert found.same_colour_probabilities.min(axis=None) > 0.95
    assert int(found.idata["search"]["n_models"]) == 37 * 8


@pytest.mark.parametrize("options", [{}, {"given": "c"}, {"zeros": [{"a": "yes", "b": "yes"}]}])
def test_a_search_equals_fitting_each_distinct_model_by_itself(options):
    counts = np.array([120, 80, 60, 75, 70, 85, 60, 110])
    counts[6:] *= "zeros" not in options
    table, given = binary_table(counts, structural_zeros=options.get("zeros")), options.get("given")
    distinct = []
    for colours in itertools.product(["absent", None, "red", "blue", "green"], repeat=3):
        edges = {
            edge: colour
            for edge, colour in zip(itertools.combinations("abc", 2), colours, strict=True)
            if colour != "absent"
        }
        model = cb.QuasiSymmetric(table, edges, given=given)
        if not any(model.is_nested_in(other) and other.is_nested_in(model) for other in distinct):
            distinct.append(model)
    weights = softmax([model.log_evidence(random_seed=1).value for model in distinct])
    search = functools.partial(
        cb.search, table, homologous=[["a", "b", "c"]], given=given, prior_scale=1, graph_prior="models"
    )
    found = search(random_seed=1)
    np.testing.assert_allclose(found.summary(top=99)["probability"], np.sort(weights)[::-1], atol=0.005)
    fitted = sum(weight * model.mle().fitted for weight, model in zip(weights, distinct, strict=True))
    np.testing.assert_allclose(
        found.cell_probabilities, fitted / fitted.sum([name for name in "abc" if name != given]), atol=0.001
    )
    walked = search(method="stochastic", random_seed=1)
    np.testing.assert_allclose(walked.same_colour_probabilities, found.same_colour_probabilities, atol=0.02)


def test_on_a_sparse_table_the_leading_models_are_weighed_by_sampling():
    found = cb.search(load("titanic"), prior_scale=1, random_seed=1)
    assert found.diagnose()["laplace"].value > 0.5
    assert found.diagnose().ok
    tempered = [found.best(rank).log_evidence(method="tempering", random_seed=1) for rank in range(2)]
    errors = np.hypot(
        [evidence.mcse for evidence in tempered], float(found.idata["spot_check"]["mcse"].max())
    )
    gaps = found.summary(top=2)["log_evidence"] - [evidence.value for evidence in tempered]
    assert (gaps.abs() <= 4 * errors).all()
    assert float(found.idata["spot_check"]["correction"].max()) > 4 * errors.max()


def test_a_leading_model_that_cannot_be_sampled_flags_the_search():
    with pytest.warns(cb.ReliabilityWarning, match="too sparse"):
        found = cb.search(cb.as_table(np.eye(12, dtype=int)), prior_scale=1, random_seed=1)
    assert float(found.idata["spot_check"]["mcse"].max()) > 0.5


def test_the_walk_counts_graphs_that_give_one_model_once():
    from crossbayes.models.loglinear.search import GraphSearch
    from crossbayes.models.loglinear.walk import Walk, walk_leg

    space = GraphSearch(
        binary_table([12, 8, 6, 7, 7, 8, 6, 11]), homologous=["a", "b", "c"], prior_scale=0.2
    ).space()
    walk = walk_leg(space, Walk((0, 0, 0)), 100_000, 1, np.array([1.0, 2.0, 4.0]))
    assert len(walk.scores) == 15
    visits = np.array([walk.visits[graph] for graph in walk.scores]) / 100_000
    np.testing.assert_allclose(visits, softmax([score[0] for score in walk.scores.values()]), atol=0.01)


@pytest.mark.parametrize("prior_scale", [1, "adaptive"])
def test_a_neighbours_evidence_is_guessed_closely_where_the_counts_are_large(prior_scale):
    from crossbayes.models.loglinear.foresight import first_promising
    from crossbayes.models.loglinear.search import GraphSearch

    table = cb.as_table(np.random.default_rng(0).poisson(200, (2, 3, 2, 2)))
    space, graph = GraphSearch(table, prior_scale=prior_scale).space(), np.array([1, 1, 0, 1, 0, 1])
    summit, (evidence, *_) = space.summit(graph, np.zeros((2, 24)))
    for edge, other in [*zip(range(6), range(6), strict=True), (0, 2), (3, 4), (5, 4)]:
        moved = graph.copy()
        moved[[edge, other]] ^= 1
        move = np.array([edge]), np.array([other]), np.array([-np.inf])
        rise = space.score([tuple(moved)])[0][0, 0] - evidence
        chance = first_promising(*space.black, summit, graph, *move)[1]
        assert chance == pytest.approx(np.clip(rise, np.log(0.01), 0), abs=0.2)


def test_the_screened_walk_is_right_where_its_guesses_are_poor(monkeypatch):
    from crossbayes.models.loglinear.search import GraphSearch
    from crossbayes.models.loglinear.walk import Walk, walk_leg

    monkeypatch.setattr("crossbayes.models.loglinear.walk._FEW_PAIRS", 0)
    counts = [[[3, 0], [0, 1], [1, 0]], [[0, 0], [2, 3], [0, 1]]]
    space = GraphSearch(cb.as_table(np.array(counts)), prior_scale=1).space()
    graphs = list(space.all_graphs())
    walk = walk_leg(space, Walk(graphs[0]), 100_000, 1, np.array([1.0, 2.0, 4.0]))
    visits = np.array([walk.visits[graph] for graph in graphs]) / 100_000
    np.testing.assert_allclose(visits, softmax(space.score(graphs)[0][:, 0]), atol=0.015)


@pytest.mark.parametrize("given", [None, "prays"])
def test_walks_that_meet_the_limit_on_size_fail_their_check(given, tmp_path):
    with pytest.warns(cb.ReliabilityWarning, match="limit on a model's size"):
        found = cb.search(load("religion"), given=given, max_parameters=9, random_seed=1)
    assert found.held_back
    assert found.summary()["n_parameters"].max() <= 10
    with pytest.warns(cb.ReliabilityWarning):
        assert cb.load(found.save(tmp_path / "found.nc")).rerun().exact
    with pytest.raises(cb.InputError, match="max_parameters="):
        cb.search(load("religion"), max_parameters=9, method="exhaustive")


def test_a_search_that_is_too_large_is_refused():
    with pytest.raises(cb.InputError, match="method='stochastic'"):
        cb.search(binary_table(np.ones(256, dtype=int)), method="exhaustive")
    with pytest.raises(cb.InputError, match="variables="):
        cb.search(binary_table(np.ones(2**17, dtype=int)))
