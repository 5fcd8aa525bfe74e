import re
import subprocess
import sys
from inspect import signature

import numpy as np
import pandas as pd
import pint
import pytest

import symrel as sr
from symrel.generated import normal_fuzzy_limit
from symrel.pipeline import compiling as loading
from symrel.pipeline import measuring
from symrel.targets.c import compiler
from symrel.targets.fits import fitted

NAME = "normal_fuzzy_limit"


@pytest.fixture(autouse=True)
def cache(program, monkeypatch, tmp_path_factory):
    program("cc")
    monkeypatch.setenv("SYMREL_CACHE", str(folder := tmp_path_factory.getbasetemp() / "cache"))
    return folder


@pytest.mark.parametrize("threads", [1, 3])
def test_it_has_the_numpy_modules_signatures_broadcasting_and_errors(threads):
    module, random = sr.compiled(NAME, threads=threads), np.random.default_rng(0)
    safe = random.uniform(-38, 38, (400, 300))[:, ::2].T
    arguments = (np.array([0, np.nan] * 200), 1, safe, safe + 10 ** random.uniform(-12, 1, 400))
    for name in ("reliability", "failure"):
        assert list(signature(getattr(module, name)).parameters) == list(
            signature(getattr(normal_fuzzy_limit, name)).parameters
        )
        np.testing.assert_allclose(
            getattr(module, name)(*arguments), getattr(normal_fuzzy_limit, name)(*arguments), rtol=3e-12, atol=1e-300
        )
    assert module.failure(175.76, 33.33, failed=480, safe=460) == pytest.approx(1.41048100714827e-18, rel=1e-12, abs=0)
    assert module.failure([], 1, 2, 3).shape == (0,)
    assert module.gradient(0, 1, 2, 3) == pytest.approx(normal_fuzzy_limit.gradient(0, 1, 2, 3), rel=1e-10)
    with pytest.raises(ValueError, match="^sd must be positive"):
        module.failure(0, np.append(np.ones(100_000), 0), 2, 3)


@pytest.mark.parametrize("kind", [int, np.int16, np.float32, np.longdouble, lambda x: np.array(x, ">f8")])
@pytest.mark.parametrize("shape", [(), (1,), (3, 4), (70_000,)])
def test_a_scalar_of_any_type_is_cast(kind, shape):
    values = sr.compiled(NAME, threads=2).failure(np.full(shape, 175.76), 33.33, kind(460), kind(480))
    np.testing.assert_allclose(values, np.full(shape, 1.41048100714827e-18), rtol=1e-12, strict=True)


def test_a_single_point_has_the_errors_and_the_type_of_an_array():
    module = sr.compiled(NAME)
    assert type(value := module.failure(175.76, 33.33, 460, 480)) is np.float64
    assert value == pytest.approx(module.failure([175.76], 33.33, 460, 480)[0], rel=1e-13, abs=0)
    assert np.isnan(module.failure(np.nan, 1, 2, 3))
    for arguments, name in (((0, 0, 2, 3), "sd"), ((0, 1, 3, 2), "failed"), ((0, 1, 2, 10**400), "failed")):
        with pytest.raises(ValueError, match=f"^{name} must"):
            module.failure(*arguments)
    with pytest.raises(TypeError, match="failed"):
        module.failure(0, 1, 2)


def test_masks_labels_and_units_keep_their_meaning():
    module, sd = sr.compiled(NAME, threads=2), np.ma.masked_less(np.tile([33.33, -999], 40_000), 0)
    values = module.failure(175.76, sd, 460, 480)
    assert (values.mask == sd.mask).all()
    assert values[0] == pytest.approx(1.41048100714827e-18, rel=1e-12, abs=0)
    with pytest.raises(ValueError, match="different labels"):
        module.failure(pd.Series([0, 1]), pd.Series([1, 2])[::-1], 2, 3)
    with pytest.raises(ValueError, match="^safe carries a unit"):
        module.failure(0, 1, pint.Quantity(2, "MPa"), 3)


@pytest.mark.parametrize("narrow", [1, 2, 3, 16, 17, 511, 512, 600])
def test_any_share_of_a_block_may_take_the_second_regime(narrow):
    safe, widths = np.linspace(-5, 9, 600), np.where(np.random.default_rng(0).permutation(600) < narrow, 1e-3, 2)
    safe[7] = np.nan
    values = sr.compiled(NAME).failure(0, 1, safe, safe + widths)
    np.testing.assert_allclose(values, normal_fuzzy_limit.failure(0, 1, safe, safe + widths), rtol=1e-12)


def test_loading_it_keeps_tiny_numbers():
    sr.compiled(NAME)
    assert np.float64(1e-308) / 1e10 * 1e10 > 0


# Between them these use every helper of the C runtime. `compiled` measures each, and raises on a miss.
@pytest.mark.parametrize(
    "name",
    [
        "normal_fuzzy_limit_series",
        "gamma_gamma",
        "weibull_fuzzy_limit",
        "normal_fuzzy_gaussian",
        "exponential_fuzzy_triangular",
        "weibull_weibull_series",
        "line_segment",
    ],
)
def test_the_compiled_code_gives_the_recorded_values(root, name):
    import json

    module = sr.compiled(name)
    for function, found in json.loads((root / "generated" / f"{name}.json").read_text(encoding="utf-8"))[
        "accuracy"
    ].items():
        if case := function != "gradient" and hasattr(module, function) and found["nearest_to_promise"]:
            assert getattr(module, function)(**case["inputs"]) == pytest.approx(
                case["value"], rel=2 * case["allowed"], abs=0
            )


def test_the_sources_stand_alone_and_their_loops_vectorise(cli, program, monkeypatch, tmp_path):
    monkeypatch.setattr(measuring.Reference, "size", 100)
    assert "C too" in cli("build", "normal_exponential", "--target", "c", "--out", tmp_path).out
    main = '#include <stdio.h>\n#include "normal_exponential.h"\n'
    main += 'int main(void) { printf("%.17g", normal_exponential_failure_at(116, 3.81, 1e-4)); }'
    (tmp_path / "main.c").write_text(main + "\n")
    strict = [program("gcc"), "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([*strict, "main.c", "normal_exponential.c", "-lm"], cwd=tmp_path, check=True)
    assert float(subprocess.check_output(tmp_path / "a.out")) == pytest.approx(0.011532907653213981, rel=1e-12)
    command = [program("gcc"), *compiler.FLAGS, "-march=native", "-fopt-info-vec-optimized", "normal_exponential.c"]
    notes = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    source = (tmp_path / "normal_exponential.c").read_text(encoding="utf-8").splitlines()
    loops = [source[int(line)] for line in re.findall(r":(\d+):\d+: optimized: loop vectorized", notes)]
    assert any("sr_failure_formula" in line for line in loops)


def test_two_processes_at_once_and_a_damaged_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("SYMREL_CACHE", str(tmp_path))
    command = [sys.executable, "-c", "import symrel; print(symrel.compiled('rayleigh_rayleigh').failure(1, 2))"]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert [float(run.communicate()[0]) for run in runs] == pytest.approx([0.2, 0.2], rel=1e-12)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:5000])
    assert float(subprocess.check_output(command)) == pytest.approx(0.2, rel=1e-12)


def test_another_source_or_processor_is_another_library(monkeypatch, tmp_path):
    keys = {loading._key(NAME)}
    monkeypatch.setattr(compiler, "machine", lambda: ["another processor"])
    keys.add(loading._key(NAME))
    (tmp_path / "dong.py").write_text("changed")
    monkeypatch.setattr(loading._shipped, "DERIVATIONS", tmp_path)
    assert len(keys | {loading._key(NAME)}) == 3


def test_without_a_compiler_it_says_so_and_still_writes_the_sources(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(measuring.Reference, "size", 100)
    with pytest.raises(sr.InputError, match="needs a C compiler"):
        sr.compiled(NAME)
    assert "C not measured" in cli("build", "rayleigh_rayleigh", "--target", "c", "--out", tmp_path).out
    assert "Not measured" in (tmp_path / "rayleigh_rayleigh.h").read_text(encoding="utf-8")


def test_a_polynomial_that_is_too_short_is_refused():
    with pytest.raises(sr.CheckError, match="is out by"):
        fitted("exp", lambda t: t.context.exp(t), (0, 1), 5, 1e-16)
