"""The O(n^3 / log n) algorithm: Cheriyan, Hagerup and Mehlhorn, Theorem 8.2.

It is the algorithm of `dynamic`, with the current edges of `words`.
"""

from segcut._errors import SegcutError
from segcut._runtime.memory import require_memory
from segcut.flow.problems.residual_network import Network
from segcut.flow.solvers.incremental.dynamic import solve_on_trees
from segcut.flow.solvers.incremental.generic import initialize
from segcut.flow.solvers.incremental.orders import arcs_by_key
from segcut.flow.solvers.incremental.words import block_count, new_words

MAX_NODES = 70_000  # 1.7 GiB of matrices; enough for 256 x 256 pixels
_ADVICE = "Use incremental-trees, which is the same algorithm in linear memory, or pseudoflow."


def solve(
    network: Network, *, processors: int = 1, gap: bool = True, global_relabel: bool = True
) -> dict[str, int]:
    """With more than one of `processors`, the search is divided among them as in section 9."""
    n = len(network.first) - 1
    if processors.bit_count() != 1:
        raise SegcutError(
            "The option processors of incremental-bitset counts the leaves of a complete binary "
            f"tree, so it must be 1, 2, 4 or another power of two, not {processors}."
        )
    if n > MAX_NODES:
        raise SegcutError(
            f"incremental-bitset needs n^2 memory, so it takes at most {MAX_NODES:,} nodes, "
            f"and this graph has {n:,}. {_ADVICE}"
        )
    require_memory(3 * n * 8 * block_count(n), f"incremental-bitset on {n:,} nodes", _ADVICE)
    by_head, words = arcs_by_key(network, network.head), new_words(n, processors)
    return solve_on_trees(initialize(network, by_head, words, gap, global_relabel))
