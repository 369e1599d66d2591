"""The states of a cluster, and the operators between them.

A state of one spin is its list of filled sites. The up spins stand to the left of the down spins,
whose operators so pass them with a sign.
"""

from collections.abc import Mapping
from itertools import combinations, product
from typing import Literal, NamedTuple

import numpy as np

from refdlr.core.operations.stacks import adjoint
from refdlr.core.protocols import Array, Number
from refdlr.reference.exact.three_point import Block
from refdlr.reference.linalg import balls

type Channel = Literal["density", "spin", "pair"]
CHANNELS: tuple[Channel, ...] = ("density", "spin", "pair")
#: The numbers of up and of down spins.
type _Key = tuple[int, int]
#: For each sector: the one that an operator leads to, and its matrix between eigenstates, in balls.
type _Operator = dict[_Key, tuple[_Key, Array]]
_UP, _DOWN = 0, 1


class Sector(NamedTuple):
    """The eigenstates with given numbers of each spin."""

    energies: Array
    #: [basis state, eigenstate]
    vectors: Array
    #: [spin, basis state, site]: 0 or 1.
    occupations: Array
    #: The energies without the term −μN. Pickles of release 0.2.0 lack them.
    bare_energies: Array = np.empty(0)


def states(sites: int, count: int) -> list[tuple[int, ...]]:
    """Those of `count` particles of one spin."""
    return list(combinations(range(sites), count))


def creators(sites: int, count: int) -> Array:
    """c†_i on `count` particles of one spin, as [i, new state, state]."""
    smaller, larger = states(sites, count), states(sites, count + 1)
    result = np.zeros((sites, len(larger), len(smaller)), int)
    for (k, state), site in product(enumerate(smaller), range(sites)):
        if site not in state:
            new = tuple(sorted((*state, site)))
            result[site, larger.index(new), k] = (-1) ** new.index(site)
    return result


def _between(target: Sector, operator: Array, source: Sector) -> Array:
    left, right = balls.array(adjoint(target.vectors)), balls.array(source.vectors)
    return balls.product(left, balls.product(balls.array(operator.astype(object)), right))


def _ladder(sectors: Mapping[_Key, Sector], site: int, spin: int, creates: bool) -> _Operator:
    sites, result = max(sectors)[0], {}
    for key, sector in sectors.items():
        up, down = key
        larger = (up + 1, down) if spin == _UP else (up, down + 1)
        if larger in sectors:
            own = creators(sites, key[spin])[site]
            others = np.eye(len(states(sites, key[1 - spin])), dtype=int)
            plain = np.kron(own, others) if spin == _UP else np.kron(others, own) * (-1) ** up
            if creates:
                result[key] = larger, _between(sectors[larger], plain, sector)
            else:
                result[larger] = key, _between(sector, plain.T, sectors[larger])
    return result


def _boson(sectors: Mapping[_Key, Sector], channel: Channel, site: int) -> _Operator:
    result = {}
    if channel == "pair":
        up, down = (_ladder(sectors, site, spin, creates=True) for spin in (_UP, _DOWN))
        for key, (middle, matrix) in down.items():
            if middle in up:
                result[key] = up[middle][0], balls.product(up[middle][1], matrix)
        return result
    for key, sector in sectors.items():
        n_up, n_down = sector.occupations[:, :, site]
        counts = np.diag(n_up + n_down if channel == "density" else n_up - n_down)
        result[key] = key, _between(sector, counts, sector)
    return result


def blocks(
    sectors: Mapping[_Key, Sector], channel: Channel, site: int, lowest: Number, partition: Number
) -> list[list[Block]]:
    """The parts of a three-point function on each triangle. Energies count from `lowest`."""
    first = _ladder(sectors, site, _UP, creates=False)
    second = _ladder(sectors, site, _DOWN if channel == "pair" else _UP, creates=channel != "pair")
    boson = _boson(sectors, channel, site)
    triangles = []
    for sign, later, earlier in ((1, first, second), (-1, second, first)):
        found = []
        for i, (k, closing) in boson.items():
            if k in earlier and (j := earlier[k][0]) in later:
                e_i, e_j, e_k = (balls.array(sectors[key].energies - lowest) for key in (i, j, k))
                weighted = closing * balls.ball(sign / partition)
                found.append(Block((e_i, e_j, e_k), (later[j][1], earlier[k][1], weighted)))
        triangles.append(found)
    return triangles
