import numpy as np
import pytest
from support import miss, pole

from refdlr import plot


def test_the_nodes_are_drawn(make, tmp_path):
    dlr = make(4, 2, symmetric=True)
    figure = plot.nodes(dlr)
    drawn = [axes.collections[0].get_positions() for axes in figure.axes]
    assert miss(drawn[0], dlr.omega) < 1e-15
    assert (len(drawn[1]), drawn[2]) == (dlr.rank, dlr.n.tolist())
    plot.save(figure, tmp_path / "nodes.pdf")
    with pytest.raises(FileExistsError):
        plot.save(figure, tmp_path / "nodes.pdf")


def test_an_expansion_is_drawn_in_time_and_frequency(make):
    time, frequency = plot.expansion(make(4, 2).free(0.5)).axes
    tau, values = time.lines[0].get_data()
    assert miss(values, pole(0.5, 4)(tau)) < 1e-10
    nu, imaginary = frequency.lines[1].get_data()
    assert abs(imaginary - (1 / (1j * nu - 0.5)).imag).max() < 1e-10


@pytest.mark.parametrize("statistics", ["fermion", "boson"])
def test_the_effective_density_has_the_weight_of_the_function(make, statistics):
    g = make(4, 2, statistics).free(0.5) * np.array([[3, 0], [0, 0]])
    assert plot.spectral_density(g).axes[0].lines[0].get_ydata().sum() == pytest.approx(3)
