"""Small graphs of many kinds, and a slow, obvious solver to compare with."""

from collections import Counter, defaultdict

import graph_families
import numpy as np

from segcut import Graph


def random_graph(random, most_nodes=25):
    """With loops, parallel and opposite arcs, empty arcs, and terminals anywhere."""
    n = int(random.integers(2, most_nodes))
    tails, heads = random.integers(0, n, (2, random.integers(0, 6 * n)))
    capacities = random.integers(0, random.choice([2, 5, 1000, 2**50]), len(tails))
    return Graph(n, tails, heads, capacities, *random.choice(n, 2, replace=False))


def dense_graph(random):
    n = int(random.integers(3, 20))
    tails, heads = np.indices((n, n)).reshape(2, -1)
    return Graph(n, tails, heads, random.integers(0, 20, n * n), 0, n - 1)


def layered_graph(random):
    layers = 2 + np.arange(30).reshape(random.choice([2, 3, 6, 10]), -1)
    tails = np.repeat(layers[:-1], 3, axis=1)
    heads = layers[1:, :1] + random.integers(0, layers.shape[1], tails.shape)
    tails = np.r_[0 * layers[0], tails.ravel(), layers[-1]]
    heads = np.r_[layers[0], heads.ravel(), np.ones_like(layers[0])]
    return Graph(32, tails, heads, random.integers(1, 30, len(tails)), 0, 1)


def hard_graphs():
    families = graph_families.ak, graph_families.washington, graph_families.genrmf
    return [family(64) for family in families] + [graph_families.dense_acyclic(20)]


def sample(kind, count):
    random = np.random.default_rng(0)
    return [kind(random) for _ in range(count)]


def augmenting_paths(graph):
    """The value, the minimal source set and the maximal one, in Python's exact numbers."""
    room = defaultdict(Counter)
    arcs = graph.tails.tolist(), graph.heads.tolist(), graph.capacities.tolist()
    for tail, head, capacity in zip(*arcs, strict=True):
        room[tail][head] += capacity
        room[head][tail] += 0

    def search(start, is_open):
        parents, queue = {start: None}, [start]
        for node in queue:
            for other in room[node]:
                if other not in parents and is_open(node, other):
                    parents[other] = node
                    queue.append(other)
        return parents

    value = 0
    while graph.sink in (parents := search(graph.source, lambda u, v: room[u][v] > 0)):
        path, node = [], graph.sink
        while parents[node] is not None:
            path.append((parents[node], node))
            node = parents[node]
        amount = min(room[u][v] for u, v in path)
        for u, v in path:
            room[u][v] -= amount
            room[v][u] += amount
        value += amount
    sink_side = search(graph.sink, lambda u, v: room[v][u] > 0)
    nodes = range(graph.n)
    return value, [v in parents for v in nodes], [v not in sink_side for v in nodes]
