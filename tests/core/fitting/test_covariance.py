import numpy as np
import pytest
from support import fast_dlr, gaussian, level, reference_dlr, run, run_json

import refdlr

TAU = np.linspace(0, 10, 60)
BINS = level(0.5, TAU, 10) + np.linspace(1e-3, 5e-3, 60) * gaussian(
    np.random.default_rng(0), (20, 60), 0.7
)
MEAN, COVARIANCE = BINS.mean(axis=0), np.cov(BINS.T) / 20


def fit(**options):
    return fast_dlr(10, 2, 1e-10).fit_tau(**{"tau": TAU, "values": MEAN} | options)


def test_a_diagonal_covariance_is_a_set_of_error_bars():
    bars = np.sqrt(COVARIANCE.diagonal())
    f, g = fit(error=bars), fit(covariance=np.diag(bars**2))
    assert abs(f(TAU) - g(TAU)).max() < 1e-6 * f.uncertainty
    assert g.fit.uncertainty == pytest.approx(f.fit.uncertainty, rel=1e-6)


def test_the_order_of_the_samples_and_their_units_do_not_matter():
    order = np.random.default_rng(1).permutation(60)
    g = fit(
        tau=TAU[order], values=1e-60 * MEAN[order], covariance=1e-120 * COVARIANCE[order][:, order]
    )
    f = fit(covariance=COVARIANCE)
    assert abs(1e60 * g(TAU) - f(TAU)).max() < 1e-6 * f.uncertainty
    assert abs(f(TAU) - level(0.5, TAU, 10)).max() < 4 * f.uncertainty


def test_bins_that_obey_the_sum_rule_or_fix_a_sample():
    bins = BINS.copy()
    bins[:, -1], bins[:, 30] = -1 - bins[:, 0], level(0.5, TAU[30], 10)
    g = fit(values=bins.mean(axis=0), covariance=np.cov(bins.T) / 20, moments=[1])
    assert abs(g(TAU) - level(0.5, TAU, 10)).max() < 4 * g.fit.uncertainty
    # That is the noise of a single bin.
    assert g.fit.uncertainty < 5e-3


def test_a_covariance_that_is_too_small_is_seen():
    with pytest.raises(refdlr.AccuracyError, match="chi2"):
        fit(covariance=COVARIANCE / 1000)
    with pytest.warns(refdlr.AccuracyWarning, match="chi2"):
        g = fit(covariance=COVARIANCE / 10)
    assert g.uncertainty == pytest.approx(fit(covariance=COVARIANCE).uncertainty, rel=0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariance": COVARIANCE[1:]}, "has shape"),
        ({"covariance": np.ones(60)}, "go in as error="),
        ({"covariance": -COVARIANCE}, "cannot be negative"),
        ({"covariance": 0 * COVARIANCE}, "nor all 0"),
        ({"covariance": np.triu(COVARIANCE)}, "not symmetric"),
        ({"covariance": 2 * np.eye(60) - np.ones((60, 60))}, "not positive semidefinite"),
        ({"covariance": COVARIANCE * np.nan}, "finite"),
        ({"covariance": COVARIANCE, "error": 1}, "not both"),
        ({"error": COVARIANCE}, "goes in as covariance="),
    ],
)
def test_what_is_no_covariance_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def test_the_reference_takes_none():
    with pytest.raises(ValueError, match="for doubles"):
        reference_dlr(10, 2, 1e-6).fit_tau(TAU, MEAN, covariance=COVARIANCE)


WRITERS = {
    "c.npy": np.save,
    "c.dat": lambda path, c: np.savetxt(path, c, "%.5e", header="covariance"),
    "c.csv": lambda path, c: np.savetxt(path, c, delimiter=",", newline="\r\n"),
    "entries.dat": lambda path, c: np.savetxt(path, [(i, j, x) for (i, j), x in np.ndenumerate(c)]),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("step", [1, -1], ids=["ascending", "descending"])
def test_the_command_line(tmp_path, name, step):
    np.savetxt(tmp_path / "g.dat", np.c_[TAU, MEAN][::step])
    WRITERS[name](tmp_path / name, COVARIANCE[::step, ::step])
    words = "fit", tmp_path / "g.dat", "--w-max", 2, "--beta", 10, "--covariance", tmp_path / name
    record = run_json(*words, "--output", tmp_path / "g.h5")
    assert record["uncertainty"] == pytest.approx(fit(covariance=COVARIANCE).fit.uncertainty, 0.01)
    value, error = refdlr.propagate(lambda g: g.density(), refdlr.load(tmp_path / "g.h5"))
    assert abs(value - 1 / (1 + np.exp(5))) < 3 * error < 0.01
    WRITERS[name](tmp_path / name, COVARIANCE[1:, 1:])
    assert "has 60 rows of 60" in run(*words).stderr
