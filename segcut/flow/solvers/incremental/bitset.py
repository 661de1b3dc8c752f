"""The O(n^3 / log n) algorithm: Cheriyan, Hagerup and Mehlhorn, Theorem 8.2.

It is the algorithm of `dynamic`, with the current edges of `words`.
"""

from segcut._errors import SegcutError
from segcut.flow.problems.residual_network import Network
from segcut.flow.solvers.incremental.dynamic import solve_on_trees
from segcut.flow.solvers.incremental.generic import initialize
from segcut.flow.solvers.incremental.searches import in_words

_ADVICE = "Use incremental-trees, which is the same algorithm in linear memory, or pseudoflow."


def solve(
    network: Network, *, processors: int = 1, gap: bool = True, global_relabel: bool = True
) -> dict[str, int]:
    """With more than one of `processors`, the search is divided among them as in section 9."""
    if processors.bit_count() != 1:
        raise SegcutError(
            "The option processors of incremental-bitset counts the leaves of a complete binary "
            f"tree, so it must be 1, 2, 4 or another power of two, not {processors}."
        )
    search = in_words(network, processors, "incremental-bitset", _ADVICE)
    return solve_on_trees(initialize(network, search, gap, global_relabel))
