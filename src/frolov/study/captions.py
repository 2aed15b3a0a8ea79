"""The words of the study's page."""

TITLE = "Numerical performance of optimized Frolov lattices"

INTRODUCTION = (
    "These are the tables and figures of the paper by Kacwin, Oettershagen, Ullrich and Ullrich "
    "(doi:10.1007/s10208-020-09463-y), computed by frolov {} with up to about {:,.0f} nodes. "
    "They carry the paper's numbers. "
    "An error is the worst case over the unit ball of the space with mixed smoothness r and zero "
    "boundary values, divided by that of the rule with no nodes. A filled marker is an exact "
    "value. Any other is an estimate, which the last section then explains and checks. A rate p "
    "says that the error fell like N^{{−p}} over the last two doublings of the number of nodes N."
)


def _smoothness(r: int) -> tuple[str, str]:
    return (
        f"Figure {7 + r}: Smoothness {r} in dimensions 2 to 7",
        "Compare each curve's slope with the dashed guide, which has the best rate for large N, "
        "and see how far the classical lattice falls behind as d grows. A rule above 1 is worse "
        "than answering zero. The table gives each rule at its largest size.",
    )


def _anisotropic(r: int) -> tuple[str, str]:
    return (
        f"Figure 7, {'left' if r == 1 else 'right'}: Smoothness {r} in one coordinate and {r + 1} "
        "in the others",
        f"In theory the roughest coordinate alone sets the rate, N^{{−{r}}} with no logarithm. See "
        "from which N each curve runs parallel to the guide. The table gives the N from which "
        "every doubling has 90% or 95% of that rate.",
    )


EXHIBITS = {
    "table_polynomials": (
        "Table 1: The improved polynomials",
        "The roots of P generate the lattice. The error bound grows with its determinant D_{P}, "
        "the square root of the discriminant, and with B_{P}, the diameter of its smallest known "
        "cell.",
    ),
    "table_enumeration": (
        "Table 2: Nodes, and the time to find them",
        "Each cell gives the number of nodes N in the unit cube for the density n, and the time on "
        "one thread. N is close to n, and beyond a fixed cost the time grows in proportion to it. "
        "The nodes are those of the paper's Algorithm 1, and a faster search finds them.",
    ),
    "bases": (
        "Figure 1: Three bases of one lattice",
        "Multiplying a basis A by an integer matrix of determinant 1 changes the shape of its "
        "cell, but neither the cell's area nor the points.",
    ),
    "cross": (
        "Figure 2: The hyperbolic cross",
        "The origin is the only lattice point inside the cross, which is what makes the lattice "
        "admissible. Some points lie exactly on its edge.",
    ),
    "lattices": (
        "Figure 3: Four polynomials",
        "All four lattices avoid the same cross. The smaller the determinant D_{P}, the more "
        "densely the points are packed around it, and the smaller the error bound.",
    ),
    "kernel": (
        "Figure 4: The reproducing kernel in one dimension",
        "The kernel vanishes on the boundary. Along the diagonal it has a kink for r = 1, and is "
        "smooth for r = 2.",
    ),
    "point_sets": (
        "Figure 5: Three point sets",
        "The lattice covers the square evenly, the net less so, and the sparse grid crowds its "
        "nodes onto a few lines. A quarter of the grid's nodes have the weight 0, and count all "
        "the same, as in the paper.",
    ),
    "all_rules": (
        "Figure 6: All rules for smoothness 2",
        "The first two panels show the errors, and the other two the same errors times N^{2}, "
        "where only constants and logarithms are left. In d = 2 the improved lattice runs inside "
        "the band of Fibonacci's. The searched net is not in the paper. The table gives each rule "
        "at its largest size.",
    ),
    **{f"smoothness_{r}": _smoothness(r) for r in (1, 2, 3)},
    **{f"anisotropic_{r}": _anisotropic(r) for r in (1, 2)},
    "estimates": (
        "How good the estimates are",
        "An exact error needs a sum over all pairs of nodes. Past the size where that is slow, a "
        "lattice's curve continues with the root mean square of the error over all shifts of the "
        "lattice (hollow markers). A lattice that is too skewed for its shifts to stand for it "
        "continues with a random sample of the pairs (half-filled markers). The table compares "
        "each estimate with the exact error at the last size that has both.",
    ),
}
