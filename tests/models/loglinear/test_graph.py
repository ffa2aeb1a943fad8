import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from support import ABORTION, load

import crossbayes as cb

PAIRS = list(itertools.combinations("abcd", 2))
graphs = st.lists(
    st.sampled_from(["absent", "absent", None, "red", "blue", "green"]), min_size=6, max_size=6
).map(
    lambda colours: {edge: colour for edge, colour in zip(PAIRS, colours, strict=True) if colour != "absent"}
)
TABLE = cb.Table(np.random.default_rng(0).integers(5, 200, [3] * 4), dict.fromkeys("abcd", ("x", "y", "z")))


def interaction(logs, axes):
    """One sum-to-zero term of an array of logs, whose leading axes are the variables."""
    for axis in range(4 if logs.ndim > 4 else logs.ndim):
        logs = logs - logs.mean(axis, keepdims=True) if axis in axes else logs.mean(axis, keepdims=True)
    return logs.reshape(*[3] * len(axes), -1)


def space_by_definition(edges):
    """Solve Definition 1's constraints as linear equations in the log means."""
    unit, rows, tied = np.eye(81).reshape(3, 3, 3, 3, 81), [np.zeros((1, 81))], {}
    for axes in (axes for size in (2, 3, 4) for axes in itertools.combinations(range(4), size)):
        term = interaction(unit, axes)
        within = {
            (i, j): edges.get(("abcd"[axes[i]], "abcd"[axes[j]]), "absent")
            for i, j in itertools.combinations(range(len(axes)), 2)
        }
        if "absent" in within.values():
            rows.append(term)
            continue
        rows += [term - term.swapaxes(*pair) for pair, colour in within.items() if colour]
        if len(colours := set(within.values())) == 1 and None not in colours:
            rows.append(term - tied.setdefault((colours.pop(), len(axes)), term))
    return null_space(np.vstack([row.reshape(-1, 81) for row in rows]), rcond=1e-9)


def distance_from_the_subgraph(model, onto):
    """How far the log of a random member's margin lies from the space of the induced subgraph."""
    basis = model.design.basis
    member = np.exp(basis @ np.random.default_rng(0).normal(0, 0.3, basis.shape[1])).reshape(
        model.table.shape
    )
    others = tuple(axis for axis, name in enumerate(model.table.variables) if name not in onto)
    logs, space = np.log(member.sum(others)).ravel(), model.margin(*onto).design.matrix
    return np.abs(logs - space @ np.linalg.lstsq(space, logs)[0]).max()


@given(graphs)
def test_the_model_is_the_space_that_definition_1_describes(edges):
    model, space = cb.QuasiSymmetric(TABLE, edges), space_by_definition(edges)
    assert model.mle().n_parameters == space.shape[1]
    np.testing.assert_allclose(space @ space.T @ model.design.basis, model.design.basis, atol=1e-8)


@given(
    st.permutations(list("abcd")), st.lists(st.sampled_from(["red", "blue", "green"]), min_size=3, max_size=3)
)
def test_proposition_1_a_connected_colouring_makes_the_term_symmetric(path, colours):
    edges = dict.fromkeys(PAIRS) | {
        tuple(sorted(edge)): colour for edge, colour in zip(itertools.pairwise(path), colours, strict=True)
    }
    term = interaction(np.log(cb.QuasiSymmetric(TABLE, edges).mle().fitted.values), range(4))[..., 0]
    assert np.abs(term).max() > 0.01
    for order in itertools.permutations(range(4)):
        np.testing.assert_allclose(term, term.transpose(order), atol=1e-8)


@settings(max_examples=80)
@given(graphs)
def test_proposition_2_fitting_by_parts_gives_the_whole_fit(edges):
    model = cb.QuasiSymmetric(TABLE, edges)
    by_parts, found = model.mle_by_parts(), model.graph.decomposition()
    np.testing.assert_allclose(by_parts.fitted, model.mle().fitted, rtol=1e-7)
    subsets = [s for size in (1, 2, 3) for s in itertools.combinations("abcd", size)]
    exists = any(model.graph.is_decomposition(a, b) for a, b in itertools.combinations(subsets, 2))
    assert exists == (found is not None) == (len(by_parts.parts) > 1)


@settings(max_examples=80)
@given(graphs, st.sets(st.sampled_from("abcd"), min_size=2, max_size=3).map(sorted))
def test_proposition_3_and_parametric_collapsibility(edges, onto):
    model = cb.QuasiSymmetric(TABLE, edges)
    fitted, verdict = model.mle().fitted, model.graph.collapsibility(onto)
    margin = fitted.sum([name for name in "abcd" if name not in onto]).values
    if verdict.model:
        assert distance_from_the_subgraph(model, onto) < 1e-8
    if verdict.estimates:
        np.testing.assert_allclose(margin, model.margin(*onto).mle().fitted, rtol=1e-7)
    for term in verdict.terms:
        in_margin = interaction(np.log(margin), [onto.index(name) for name in term])
        np.testing.assert_allclose(in_margin, interaction(np.log(fitted.values), TABLE.axes(term)), atol=1e-7)


@given(graphs)
def test_the_listed_independences_hold_in_the_fit_and_cover_every_missing_edge(edges):
    model = cb.QuasiSymmetric(TABLE, edges)
    fitted, covered = model.mle().fitted, set()
    for one, other, between in model.graph.independences():
        assert model.graph.separates(one, other, given=between)
        product = fitted.sum(one) * fitted.sum(other) / fitted.sum(one + other)
        np.testing.assert_allclose(product.transpose(*"abcd"), fitted, rtol=1e-7)
        covered |= {tuple(sorted(pair)) for pair in itertools.product(one, other)}
    assert covered == set(PAIRS) - set(edges)


def test_the_erratum_to_proposition_3_and_the_papers_figure_3():
    path = cb.QuasiSymmetric(TABLE, {("a", "b"): None, ("b", "c"): "red", ("c", "d"): None})
    assert path.graph.collapsibility(["b", "c"]).estimates
    shared = cb.QuasiSymmetric(TABLE.margin("a", "b", "c"), {("a", "b"): "red", ("b", "c"): "red"})
    verdict = shared.graph.collapsibility(["a", "b"])
    assert (verdict.model, verdict.estimates, shared.graph.is_decomposable()) == (True, False, False)
    assert not np.allclose(shared.mle().fitted.sum("c"), shared.margin("a", "b").mle().fitted, rtol=1e-3)
    assert not shared.graph.collapsibility(["a", "c"]).model
    assert cb.QuasiSymmetric(TABLE, {("a", "b"): "red", ("b", "c"): "blue"}).graph.is_decomposable()


@pytest.mark.parametrize(
    ("edges", "drop", "onto", "lost"),
    [
        ({"ab": "red", "ac": None, "bc": None}, None, "ab", "symmetry of a–b"),
        ({"ab": "red", "ac": "red", "bc": "blue"}, None, "ab", "symmetry of a–b"),
        ({"ab": "red", "ac": "red", "bc": "red"}, None, "ab", None),
        ({"ab": "red", "ac": "blue", "bc": "blue"}, None, "ab", None),
        ({"ab": "red", "ac": "blue", "bc": "blue", "ad": "red"}, None, "abd", "equality of a–b and a–d"),
        (dict.fromkeys(PAIRS, "red"), None, "abc", None),
        (dict.fromkeys(PAIRS), ["a:b:c"], "abc", "dropped term"),
        ({"ab": None, "ac": None, "bc": None}, ["a:b:c"], "ab", None),
    ],
)
def test_a_model_collapses_only_if_its_margin_keeps_every_constraint(edges, drop, onto, lost):
    model = cb.QuasiSymmetric(TABLE, {tuple(edge): colour for edge, colour in edges.items()}, drop=drop)
    verdict = model.graph.collapsibility(list(onto))
    assert verdict.model == (lost is None) == (distance_from_the_subgraph(model, onto) < 1e-8)
    assert lost is None or (lost in verdict.reason and not verdict.estimates)


def test_structural_zeros_can_link_what_the_graph_keeps_apart():
    counts = TABLE.margin("a", "b", "c").values.copy()
    counts[0, :, 0] = counts[:, 0, 0] = 0
    zeros = [{"a": "x", "c": "x"}, {"b": "x", "c": "x"}]
    model = cb.QuasiSymmetric(
        cb.Table(counts, dict.fromkeys("abc", ("x", "y", "z")), structural_zeros=zeros), []
    )
    assert not model.graph.collapsibility(["a", "b"]).model
    assert not np.allclose(model.mle().fitted.sum("c"), model.margin("a", "b").mle().fitted, rtol=1e-3)


def test_the_four_ways_to_a_smaller_model_and_one_that_is_none():
    edges = {("a", "b"): "red", ("b", "c"): "blue", ("c", "d"): None, ("a", "d"): "red"}
    large = cb.QuasiSymmetric(TABLE, edges)

    def without(*gone):
        return {edge: colour for edge, colour in edges.items() if edge not in gone}

    for smaller in (
        without(("c", "d")),
        edges | {("c", "d"): "green"},
        without(("a", "b"), ("a", "d")),
        edges | {("b", "c"): "red"},
    ):
        assert cb.QuasiSymmetric(TABLE, smaller).is_nested_in(large)
        assert not large.is_nested_in(cb.QuasiSymmetric(TABLE, smaller))
    with pytest.raises(cb.InputError, match="special case"):
        large.likelihood_ratio_test(cb.QuasiSymmetric(TABLE, without(("a", "d"))))


def test_the_likelihood_ratio_test_of_the_papers_models():
    black, red = (
        cb.QuasiSymmetric(
            load("gss_abortion"), dict.fromkeys(ABORTION, c) | {("rape", "death_penalty"): None}
        )
        for c in (None, "red")
    )
    test = black.likelihood_ratio_test(red)
    assert [test.statistic, test.df, test.p_value] == pytest.approx(
        [8.803 - 6.654, 2, np.exp(-2.149 / 2)], abs=0.002
    )


def test_one_colour_cannot_join_two_scales():
    table = cb.Table(
        np.ones((2, 2, 3, 3), dtype=int),
        {k: list(v) for k, v in zip("abcd", ["xy", "xy", "pqr", "pqr"], strict=True)},
    )
    assert (
        cb.QuasiSymmetric(table, {("a", "b"): "red", ("b", "c"): None, ("c", "d"): "blue"}).mle().n_parameters
        == 7 + 1 + 2 + 3
    )
    with pytest.raises(cb.InputError, match="different scales"):
        cb.QuasiSymmetric(table, {("a", "b"): "red", ("c", "d"): "red"})
