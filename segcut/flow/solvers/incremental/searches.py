"""How vertices search for their current edges: along lists, or through rows of words."""

from typing import Literal, NamedTuple

from segcut._errors import SegcutError
from segcut._runtime.arrays import IntArray
from segcut._runtime.memory import require_memory
from segcut.flow.problems.residual_network import Network
from segcut.flow.solvers.incremental.orders import Order, arcs_by_key, ordered_arcs
from segcut.flow.solvers.incremental.words import Words, block_count, new_words

Structure = Literal["lists", "words"]

MAX_NODES = 70_000  # for words: 1.7 GiB of matrices; enough for 256 x 256 pixels


class Search(NamedTuple):
    order: IntArray  # each vertex's arcs as it searches them; by head if there are words
    words: Words  # without rows where the lists of Lemma 6.1 are used
    reshuffling_seed: int | None = None  # None: the order stays


def in_lists(network: Network, order: Order, seed: int) -> Search:
    reshuffling_seed = seed if order == "reshuffled" else None
    return Search(ordered_arcs(network, order, seed), new_words(0), reshuffling_seed)


def in_words(network: Network, processors: int, name: str, advice: str) -> Search:
    n = len(network.first) - 1
    if n > MAX_NODES:
        raise SegcutError(
            f"{name} needs n^2 memory, so it takes at most {MAX_NODES:,} nodes, "
            f"and this graph has {n:,}. {advice}"
        )
    require_memory(3 * n * 8 * block_count(n), f"{name} on {n:,} nodes", advice)
    return Search(arcs_by_key(network, network.head), new_words(n, processors))


def as_asked(network: Network, structure: Structure, order: Order, seed: int) -> Search:
    """For the options of the two scaling solvers."""
    if structure == "lists":
        return in_lists(network, order, seed)
    if order != "given":
        raise SegcutError(f'search="words" has an order of its own, so leave out order={order!r}.')
    return in_words(network, 1, 'search="words"', 'Use search="lists".')
