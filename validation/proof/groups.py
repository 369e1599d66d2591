"""For each group, the function that maps a case to its expected outputs."""

from proof import closed_forms, clusters, grids, ir, nodes, optimal, three_point
from proof.outputs import Uncovered

_NONLINEAR = "the nonlinear SYK equations have no enclosure here"


def _describe_syk(case):
    shapes = {"tau": (len(case["inputs"]["tau"]),), "charge": (), "energy": (), "condition": ()}
    return {name: Uncovered(shape, _NONLINEAR) for name, shape in shapes.items()}


def _describe_compressibility(_):
    return {"compressibility": Uncovered((), _NONLINEAR)}


GROUPS = {
    "kernel": closed_forms.enclose_kernel,
    "grids": grids.enclose_grids,
    "bases": nodes.enclose_bases,
    "gapped-bases": nodes.enclose_gapped_bases,
    "optimal": optimal.certify_optimal,
    "windows": nodes.enclose_rank,
    "structure": nodes.enclose_rank,
    "functions": closed_forms.enclose_functions,
    "convolution": closed_forms.enclose_convolution,
    "tensors": closed_forms.enclose_tensors,
    "dyson": closed_forms.enclose_dyson,
    "hamiltonian": closed_forms.enclose_hamiltonian,
    "operations": closed_forms.enclose_operations,
    "products": closed_forms.enclose_products,
    "clusters": clusters.enclose_clusters,
    "interacting": clusters.enclose_interacting,
    "ir": ir.enclose_ir,
    "three-point": three_point.enclose_three_point,
    "syk": _describe_syk,
    "ladder": _describe_compressibility,
    "compressibility": _describe_compressibility,
    "bounds": closed_forms.enclose_bounds,
    "lemma-d": grids.enclose_lemma_d,
}
#: In these groups, `digits` counts from the largest entry of an array.
FIXED_POINT_GROUPS = "clusters", "interacting"
