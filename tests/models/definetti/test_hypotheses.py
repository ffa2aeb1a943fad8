import itertools

import numpy as np
import pytest
import sympy
from support import ABORTION, binary_table, external, load

import crossbayes as cb
from crossbayes.models.definetti import bases

RNG = np.random.default_rng(0)


def blank(*shape, **options):
    levels = {name: list("ACGT"[:size]) for name, size in zip("abcd", shape, strict=False)}
    return cb.Table(np.ones(shape, dtype=int), levels, **options)


def positive(subscripts, size=3):
    """A random positive array that is a product of factors, as in "ab,bc->abc"."""
    return np.einsum(
        subscripts,
        *(RNG.uniform(0.3, 2, [size] * len(part)) for part in subscripts.split("->")[0].split(",")),
    )


def rates(*chances):
    return np.stack([np.array(chances), 1 - np.array(chances)], axis=-1)


def symmetric(size=3):
    half = RNG.uniform(0.3, 2, (size, size))
    return half + half.T


def diamond():
    def conditional(parents):
        table = RNG.uniform(0.3, 2, [2] * (parents + 1))
        return table / table.sum(axis=-1, keepdims=True)

    return np.einsum("a,ab,ac,bcd->abcd", conditional(0), conditional(1), conditional(1), conditional(2))


def complementary():
    half = RNG.uniform(0.3, 2, (4, 4))
    return half + half[::-1, ::-1]


DIAMOND = [("a", "b"), ("a", "c"), ("b", "d"), ("c", "d")]
# name, options, and weights of a table in which the hypothesis holds
CATALOGUE = [
    ("homogeneity", {"given": "a"}, positive("a,b->ab")),
    ("homogeneity", {"given": "a", "weights": {("A", "C"): 2}}, rates(0.3, 0.3, 0.9)),
    ("constant_probability", {"given": "a", "outcome": "A", "value": 0.3}, rates(0.3, 0.3, 0.3)),
    (
        "constant_probability",
        {"given": "a", "outcome": "A", "value": 0.3, "weights": (1, 5)},
        rates(0.3, 0.3, 0.3),
    ),
    ("actuarial", {"given": "a", "outcome": "A"}, rates(0.2, 1 - 0.8**2, 1 - 0.8**3)),
    (
        "actuarial",
        {"given": "a", "outcome": "A", "sizes": [2, 3, 4]},
        rates(1 - 0.8**2, 1 - 0.8**3, 1 - 0.8**4),
    ),
    ("proportional_rates", {"given": "a", "outcome": "A"}, rates(0.2, 0.4, 0.3, 0.6)),
    ("proportional_rates", {"given": ["a", "b"], "outcome": "A"}, rates([0.2, 0.4], [0.3, 0.6])),
    ("independence", {}, positive("a,b,c->abc")),
    ("independence", {"given": "b"}, positive("a,b,c->abc")),
    (
        "independence",
        {"variables": ["a", "c"]},
        np.einsum("a,c,acb->abc", [1, 2], [3, 1], RNG.dirichlet([1, 1], (2, 2))),
    ),
    ("minors", {}, positive("a,b->ab")),
    ("adjacent_minors", {}, positive("a,b->ab")),
    ("conditional_independence", {"variables": ["a", "c"]}, positive("ab,bc->abc")),
    ("conditional_independence", {"conditions": "b", "given": "a"}, positive("ab,bc->abc")),
    ("no_three_way", {}, positive("ab,bc,ac->abc")),
    ("no_three_way", {}, positive("ab,bc,ac,ad,bd,cd->abcd", 2)),
    ("graphical", {"edges": DIAMOND}, positive("ab,ac,bd,cd->abcd", 2)),
    ("directed", {"edges": DIAMOND}, diamond()),
    ("markov_order", {}, positive("ab,bc,cd->abcd", 2)),
    ("markov_order", {"order": 2}, positive("abc,bcd->abcd", 2)),
    ("symmetry", {}, symmetric()),
    ("marginal_homogeneity", {}, symmetric() + np.roll(np.eye(3), 1, axis=0)),
    ("quasi_symmetry", {}, symmetric(4) * positive("a,b->ab", 4)),
    ("reversibility", {"given": "a"}, symmetric(4)),
    ("reverse_complement", {"given": "a"}, complementary()),
    ("independence", {"form": "log"}, positive("a,b,c->abc")),
    ("no_three_way", {"basis": "lattice", "given": ["a", "b"]}, positive("ab,bc,ac->abc")),
    ("p[A, A] = 2 * p[b=C]^2; p[C, A] - p[C, C]", {}, np.array([[0.32, 0.12], [0.28, 0.28]])),
]
each_hypothesis = pytest.mark.parametrize(
    ("name", "options", "weights"), CATALOGUE, ids=[f"{n}-{'-'.join(o)}" for n, o, _ in CATALOGUE]
)


def relative_q(model, weights):
    return (
        model.potential.q(model.cells.normalised(np.atleast_2d(weights.ravel()[model.cells.index])))
        / model.q_mean
    )


@each_hypothesis
def test_q_vanishes_on_the_hypothesis_and_not_off_it(name, options, weights):
    model = cb.DeFinetti(blank(*weights.shape), name, **options)
    assert relative_q(model, weights) < 1e-20
    assert relative_q(model, weights * np.random.default_rng(1).uniform(0.5, 2, weights.shape)) > 1e-6
    assert len(model.residuals) == len(model.weights)
    assert all(isinstance(residual, sympy.Expr) for residual in model.residuals)


@each_hypothesis
def test_lambda_is_the_mean_of_q_under_an_uneven_base(name, options, weights):
    rng = np.random.default_rng(1)
    base = rng.uniform(1, 4, weights.shape)
    model = cb.DeFinetti(blank(*weights.shape), name, base=base, **options)
    values = model.potential.q(model.cells.normalised(rng.gamma(base.ravel(), size=(60_000, base.size))))
    assert model.q_mean == pytest.approx(values.mean(), abs=4.5 * values.std() / np.sqrt(len(values)))


@pytest.mark.parametrize(
    ("source", "name", "given", "expected", "tolerance"),
    [
        ("pearson", "homogeneity", "sample", 1 / 6, 1e-12),
        ("pearson", "independence", None, 4 / 140, 1e-12),
        ("pearson", "minors", None, 1 / 140, 1e-12),
        ("pcr", "reverse_complement", "true", 0.45, 1e-12),
        ("pcr", "reversibility", "true", 0.00525, 1e-12),
        ("haberman_abortion", "independence", None, 0.02473, 5e-4),
        ("haberman_abortion", "no_three_way", None, 3.27e-10, 4e-3),
        ("victoria_birth_death", "adjacent_minors", None, 1.6201e-6, 1e-4),
        ("victoria_birth_death", "independence", None, 0.005677, 2e-4),
    ],
)
def test_the_reference_lambdas(source, name, given, expected, tolerance):
    table = load(source) if source in cb.datasets.names() else external(source)
    assert cb.DeFinetti(table, name, given=given).q_mean == pytest.approx(expected, rel=tolerance, abs=0)


def test_the_directed_model_is_equation_17_with_its_errata():
    table = blank(2, 2, 2, 2)
    p = cb.CellSymbols(table)
    expected = {p[a, "A", "A", :] * p[a, "C", "C", :] - p[a, "A", "C", :] * p[a, "C", "A", :] for a in "AC"}
    expected |= {
        p["A", b, c, "A"] * p["C", b, c, "C"] - p["A", b, c, "C"] * p["C", b, c, "A"]
        for b, c in itertools.product("AC", repeat=2)
    }
    assert set(cb.DeFinetti(table, "directed", edges=DIAMOND).residuals) == expected


def test_sympy_text_and_sums_give_the_same_potential():
    table = load("pearson")
    p = cb.CellSymbols(table)
    minor = p["first", "success"] - p["first", :] * p(outcome="success")
    text = "p[first,success] = p[first,+] * p[outcome=success]"
    for source in (minor, text, str(minor), sympy.Eq(sympy.sqrt(2) * minor, 0), [minor, 0.5 * minor]):
        assert relative_q(cb.DeFinetti(table, source), table.values) == pytest.approx(
            relative_q(cb.DeFinetti(table, "independence"), table.values)
        )
    mixed = cb.DeFinetti(table, 3 * cb.Hypothesis(text) + cb.Hypothesis("independence", form="log"))
    assert mixed.q_mean == pytest.approx(3 / 140 + np.pi**2 / 6)


def test_a_coloured_graph_and_a_matrix_can_be_the_hypothesis():
    table = load("gss_abortion")
    graph = cb.QuasiSymmetric(table, dict.fromkeys(ABORTION, "red") | {("rape", "death_penalty"): None})
    for source, options in itertools.product([graph, graph.design.matrix.T], [{}, {"form": "log"}]):
        model = cb.DeFinetti(table, source, **options)
        assert relative_q(model, graph.mle().fitted.values) < 1e-16 * relative_q(model, table.values)
    assert len(cb.DeFinetti(table, graph).residuals) == graph.mle().df


def test_the_log_form_does_not_depend_on_the_order_of_levels():
    table = load("gss_policy").margin("environment", "old", "unemployment")
    other = cb.as_table(table, levels={"old": table.levels["old"][::-1]})
    first, second = (
        relative_q(cb.DeFinetti(t, "no_three_way", form="log"), t.values) for t in (table, other)
    )
    assert first == pytest.approx(second)
    assert "Order of levels" in repr(cb.DeFinetti(table, "no_three_way"))


def test_with_structural_zeros_independence_is_quasi_independence():
    table = cb.Table(1 - np.eye(4, dtype=int), blank(4, 4).levels, structural_zeros="diagonal")
    model = cb.DeFinetti(table, "independence")
    assert len(model.residuals) == 5
    assert relative_q(model, positive("a,b->ab", 4)) < 1e-20


def test_a_lattice_basis_generates_the_whole_lattice():
    from sympy.matrices.normalforms import smith_normal_form

    statistics = np.array([[1, 1, 1, 1, 1], [0, 2, 3, 7, 12]]).T
    moves = bases.moves_of(statistics, "lattice")
    assert not (moves @ statistics).any()
    assert np.abs(np.diag(np.array(smith_normal_form(sympy.Matrix(moves))))).tolist() == [1, 1, 1]


@pytest.mark.skipif(bases.find_4ti2("markov") is None, reason="4ti2 is not installed")
def test_4ti2s_bases_have_their_known_sizes_and_a_saved_fit_needs_it_no_more(monkeypatch):
    sizes = {
        basis: len(cb.DeFinetti(blank(3, 3), "independence", basis=basis).residuals) for basis in bases.BASES
    }
    assert sizes == {"lattice": 4, "markov": 9, "groebner": 9, "graver": 15}
    assert len(cb.DeFinetti(blank(3, 3, 3), "no_three_way", basis="markov").residuals) == 81
    cb.DeFinetti(blank(3, 3), "independence", basis="graver", concentration=1).fit(random_seed=1).save(
        "fit.nc"
    )
    monkeypatch.setattr(bases, "_4TI2_SECONDS", 0.5)
    with pytest.raises(cb.InputError, match="too large to build"):
        cb.DeFinetti(blank(4, 4, 4), "no_three_way", basis="graver")
    monkeypatch.setattr(bases, "find_4ti2", lambda program: None)
    assert len(cb.load("fit.nc").model.residuals) == 15


def test_without_4ti2_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(bases, "find_4ti2", lambda program: None)
    with pytest.raises(cb.InputError, match=r"needs 4ti2.*pip install"):
        cb.DeFinetti(blank(3, 3), "independence", basis="markov")


CELL = cb.CellSymbols(blank(2, 2))["A", "A"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (CELL - sympy.Symbol("x"), {}, "unknown symbol"),
        ("p[A, Z]", {}, "Unknown level"),
        ("p[A]", {}, "one label"),
        (sympy.log(CELL), {}, "polynomial"),
        (1 / CELL - 2, {}, "polynomial"),
        (sympy.sqrt(CELL - 0.5), {}, "never negative"),
        (sympy.I * CELL, {}, "polynomial"),
        ("p[A, A] / p[A, C]", {}, "divided only"),
        (CELL == 0.5, {}, "sympy.Eq"),
        (CELL - CELL, {}, "zero for every table"),
        ("p[A, +] + p[C, +] = 1", {}, "zero for every table"),
        ("p[A, +] + p[C, +] = 2", {}, "can never hold"),
        ("quasi_symmetry", {}, "zero for every table"),
        ("(p[A,A] + p[A,C] + p[C,A] + p[C,+])^60", {}, "too large"),
        ("independence", {"concentration": -1}, "concentration"),
        ("independence", {"base": 0}, "base="),
        ("independence", {"edges": []}, "option"),
        ("independance", {}, "Did you mean 'independence'"),
        ("homogeneity", {}, "given="),
        ("symmetry", {"given": "a"}, "joint distribution"),
        ("marginal_homogeneity", {"form": "log"}, "not a log-linear model"),
        ("directed", {"edges": [("a", "b"), ("b", "a")]}, "cycle"),
        ([[1, 2, 3]], {}, "4 columns"),
    ],
)
def test_bad_hypotheses_are_named(source, options, message):
    with pytest.raises(cb.InputError, match=message):
        cb.DeFinetti(blank(2, 2), source, **options)


def test_bases_that_are_too_large_are_refused_before_they_are_built():
    with pytest.raises(cb.InputError, match="residuals, past the limit"):
        cb.DeFinetti(cb.as_table(np.ones((40, 40))), "minors")
    with pytest.raises(cb.InputError, match="too large to build"):
        cb.DeFinetti(binary_table(np.ones(2048, dtype=int)), "no_three_way")
