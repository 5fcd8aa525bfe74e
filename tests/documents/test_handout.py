"""What a handout says, and that it is true."""

import re
import sys
from functools import cache

import mpmath
import pytest
import sympy as sp
from sympy import Integral, exp, oo

import symrel as sr
from symrel.checking.checker import Checker
from symrel.checking.evidence import PROVED
from symrel.deriving import Phi, derivation, phi
from symrel.documents import example, formats
from symrel.documents.blocks import Document
from symrel.documents.mathematics import Bracket, Named, Typesetter
from symrel.documents.narrator import Narrator
from symrel.documents.outline import Outline
from symrel.documents.statement import Statement
from symrel.model.problem import Problem
from symrel.moves.draft import Draft
from symrel.pipeline.sources import Source
from symrel.proof.kernel import Kernel
from symrel.record.steps import ByLemmas, Earlier

shipped = cache(sr.derive)


def flat(derived, **options):
    return " ".join(derived.render(**options).split())


@pytest.fixture(scope="module")
def normals():
    return sr.derive(stress="Normal(a, b)", strength="Normal(L, d)")


@pytest.mark.parametrize("own", [False, True])
def test_normal_against_normal_is_derived_and_takes_no_lemma_on_trust(normals, own):
    derived = normals if own else shipped("normal_normal")
    (use,) = (r for step in derived.derivation.chains[0].steps for r in step.certificate if isinstance(r, Earlier))
    assert derived.proved and not any(isinstance(r, ByLemmas) for s in use.chain.steps for r in s.certificate)
    text = flat(derived)
    a, b = "pq" if own else "ab"  # the lemma gives way to the user's letters
    assert f"Φ({a} + {b} z) φ(z) dz = Φ({a}/√({b}² + 1)) (3) Proof." in text
    assert f"turns z² + ({b} z + y)² into v² + y²/({b}² + 1)" in text and "Recognise" not in text
    assert f"Use Lemma 1 with {a} = κ and {b} = −ρ." in text and ("left side L" in text) != own


def test_a_derivation_with_no_sides_may_use_the_lemma_inside_another_integral():
    @derivation()
    def three(d):
        a, x, y = d.parameter("a", "real"), d.variable("x"), d.variable("y")
        d.define("U", Integral(phi(x) * phi(y) * Phi(a + x - y), (x, -oo, oo), (y, -oo, oo))).integrate().simplify()

    d = three().finished()
    (chain,) = d.chains
    assert Kernel(d).proves(chain) and chain.result == Phi(d.symbols["a"] / sp.sqrt(3))
    Narrator(document := Document(""), d, False, False).chain(chain, [PROVED] * len(chain.steps))
    text = formats.text(document)
    assert (text.count("Proof."), text.count("Use Lemma 1"), text.count("Recognise")) == (1, 2, 0)


def test_a_quoted_lemma_is_stated_before_it_is_used():
    text = flat(shipped("gamma_gamma"))
    assert re.search(r"Lemma 1\. .* For a > 0, .* Q\(.* dx = I.* Use Lemma 1 with", text)
    assert re.search(r"Lemma 2\. \(NIST .*, 8\.17\.\)", text)


def test_eq_17_is_folded_numbered_and_printed_as_written():
    text = flat(shipped("normal_fuzzy_limit"))
    assert "[Φ(z)][−∞..z₁] + 1/(z₂ − z₁) [z₂ [Φ(z)][z₁..z₂] + [φ(z)][z₁..z₂]] = " in text
    assert "in the same way as for R, from (1) to (5)" in text
    assert (
        "Eq. (17) is proved equal to (5): R = 1/(a₂ − a₁) [(a₂ − μ) Φ((a₂ − μ)/σ) − (a₁ − μ) Φ((a₁ − μ)/σ) "
        "+ σ/√(2 π) [exp(−(a₂ − μ)²/(2 σ²)) − exp(−(a₁ − μ)²/(2 σ²))]] (6)"
    ) in text
    assert text.index("Worked example") < text.index("Appendix") < text.index("Forms for computing")
    assert "Normal(" not in text and "= 0.9965896 F = " in text


def test_a_flag_gives_every_step(cli):
    derived = shipped("exponential_fuzzy")
    run = cli("derive", "exponential_fuzzy", "--all-steps")
    chains = [own for chain in derived.derivation.chains for own in (chain, *chain.forms)]
    assert run.out.count("Step ") == run.out.count("(proved)") == sum(len(chain.steps) for chain in chains)
    assert "Factor." in run.out and "same way" not in run.out and "Factor." not in derived.render()


def test_named_integrals_are_worked_once_and_every_printed_equation_holds():
    d = Source("normal_fuzzy_gaussian").derive()
    chain, checker = d.returned_by("reliability"), Checker(d)
    passages = Outline(d, Typesetter(d.sign), set()).folded(chain, [PROVED] * len(chain.steps))
    equations = [own for passage in passages for own in passage.equations]
    values = {left: sides[-1] for left, *sides in equations if isinstance(left, Named)}
    assert len(values) == 6 and sum("By symmetry " in passage.whys[0] for passage in passages) == 1

    def value(side):
        for _ in values:
            side = side.xreplace(values)

        def difference(primitive, *ends):
            (x,) = primitive.free_symbols - d.definitions.keys()
            return primitive.subs(x, min(ends[1], 60) if ends[1].is_number else ends[1]) - primitive.subs(x, ends[0])

        return float(mpmath.mpf(checker.value(side.replace(Bracket, difference), checker.sampler.example(), 11)))

    for left, *sides in equations:
        first = [side for name, side, *_ in equations if name == left][0]
        assert list(map(value, sides)) == pytest.approx([value(first)] * len(sides), rel=1e-9), left


def test_a_users_claims_keep_their_order_and_an_unproved_step_is_not_folded_away():
    def hidden(b, a):
        return b / (b + a)

    @derivation()
    def own(d):
        a, b, x = d.parameter("a"), d.parameter("b"), d.variable("x")
        chain = d.define("P", Integral(b * exp(-(a + b) * x), (x, 0, oo))).integrate()
        total = b + a
        chain.claim("first", 1 - a / total).claim(label="second", expression=sp.sqrt(b**2) * (b + a) ** -1)
        chain.claim("third", hidden(b, a)).misprint("fourth", -a / total + sp.Rational(3, 2), "It is too large.")
        other = d.define("Q", Integral(a * exp(-(a + b) * x), (x, 0, oo))).integrate()
        other.apply(lambda e: e * (sp.sin(2 * a) - 2 * sp.sin(a) * sp.cos(a) + 1), "Multiply by 1.")

    text = flat(sr.derive(own))
    for formula in ("1 − a/(b + a) (3)", "√b² (b + a)^(−1) (4)", "b/(a + b) (5)", "−a/(b + a) + 3/2 (6)"):
        assert formula in text
    assert "Multiply by 1. (checked: " in text and "Not proved" in text


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("normal_normal", (50, 5, 80, 7)),
        ("normal_normal", (50, 5, 50, 7)),
        ("normal_normal", (50, 5, 100, 7)),
        ("normal_normal", (50, 1, 120, 2)),
        ("normal_fuzzy_limit", (175.76, 33.33, 260, 273)),
        ("normal_fuzzy_limit", (175.76, 33.33, 260, 260.00001)),
        ("normal_fuzzy_limit", (175.76, 33.33, 460, 480)),
        ("normal_fuzzy_limit", (300, 10, 260, 273)),
    ],
)
def test_a_calculator_reproduces_the_worked_example(name, numbers):
    d, document = shipped(name).derivation, Document("")
    checker, point = Checker(d), dict(zip(d.symbols.values(), numbers, strict=True))
    chains = [d.returned_by("reliability"), d.returned_by("failure")]
    example.worked(document, checker, chains, point, example.true_values(checker, chains, point))
    for equation in document.blocks[-2:]:
        *forms, value = (side.text.replace("−", "-").replace("²", "**2").replace("·", "*") for side in equation.sides)
        digits = max(7, len(value.partition("e")[0].replace(".", "").lstrip("0")))
        assert forms and digits < 15
        for form in forms:
            keyed = re.sub(r"(?<=[\d)]) (?=[Φφ(\d])", "*", form).replace("√", "sqrt")
            keyed = re.sub(r"\d[\d.]*(e-?\d+)?", r"mpf('\g<0>')", keyed)
            with mpmath.workdps(60):
                found = eval(keyed, {"Φ": mpmath.ncdf, "φ": mpmath.npdf, "sqrt": mpmath.sqrt, "mpf": mpmath.mpf})
                assert float(mpmath.nstr(found, digits)) == float(value), form


@pytest.mark.parametrize(
    ("strength", "words"),
    [
        ("Weibull(shape=2.5, scale=9, loc=-3)", "with shape 2.5, scale 9 and location −3: f_r(r) = 2.5/(3 + r) "),
        ("Triangular(0, 3, 6)", "{r/9 if 0 ≤ r ≤ 3; (6 − r)/9 if 3 ≤ r ≤ 6}"),
        ("FuzzyTrapezoidal(1, 1, 3, 5)", "μ̃_r(r) = {1 if 1 ≤ r ≤ 3; (5 − r)/2 if 3 ≤ r ≤ 5}"),
        ("FuzzyGaussian(20, 0, 5)", "= exp(−(r − 20)²/5²) for r > 20"),
        ("FuzzyLimit(3, 3)", "{1 if s ≤ 3; 0 if s > 3}"),
        ("Mixture([Exponential(rate=2), 4])", "with probability 0.5 it is fixed at 4"),
        ("Truncated(Normal(5, 2), high=8)", "truncated above at 8"),
        ('CustomDistribution(cdf="x^2", low=0, high=1)', "Pr(strength ≤ r) = r² for 0 ≤ r ≤ 1"),
        (sr.CustomFuzzy([(3, 0), (4.5, 1), (6, 0)]), "through (3, 0), (4.5, 1) and (6, 0)"),
    ],
    ids=lambda own: str(own)[:12],
)
def test_a_model_is_stated_in_words_and_symbols(strength, words):
    Statement(document := Document(""), Draft("own")).problem(Problem.read(1, strength, None))
    assert words in " ".join(formats.text(document).split())


def test_only_a_page_has_the_picture_and_can_do_without(normals, monkeypatch):
    source = normals.render("latex")
    assert "<img" in normals.render("html") and "includegraphics" not in source
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "<img" not in normals.render("html") and normals.render("latex") == source


def test_a_margin_names_the_cases_that_its_integrals_add_up():
    where = {name: sr.Exponential(rate=rate) for name, rate in zip("XYZ", "abc", strict=True)}
    text = flat(sr.derive(margin="min(Y - X, Z - Y)", where=where))
    assert "The part is safe if X < Y and Z > Y. The part fails if " in text
    assert "averaged over Y." in text and "(1 − exp(−a Y))" in text


def test_the_appendix_gives_a_number_that_only_a_side_result_takes():
    assert "The last column also takes λ = 0.5." in flat(shipped("normal_fuzzy_limit"))
    assert "also takes" not in flat(shipped("exponential_fuzzy"))
