"""A kernel's basic blocks, in an order in which a warp's lanes meet again after branches and loops."""

import itertools
import re

import networkx as nx


class Flow:
    """The lanes that are at the block of the least rank run first, so the others wait for them."""

    def __init__(self, statements):
        self.blocks = [[]]
        self.labels = {}
        for statement in statements:
            if statement.endswith(":"):
                self.blocks += [[]] if self.blocks[-1] else []
                self.labels[statement[:-1]] = len(self.blocks) - 1
            else:
                self.blocks[-1].append(statement)
                self.blocks += [[]] if re.search(r"(^|\s)(bra|ret|exit)\b", statement) else []
        self.rank = {}
        self._loops = {}  # by a loop's head: its blocks, and a rank after all of theirs
        self._ranks = itertools.count()
        self._arrange(self._graph())

    def rank_of_jump(self, source, target):
        """A lane that goes round a loop again waits for those that are still within it."""
        members, rank = self._loops.get(target, ((), None))
        return rank if source in members else self.rank[target]

    def _graph(self):
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(self.blocks)))
        for number, block in enumerate(self.blocks):
            last = block[-1] if block else ""
            if re.search(r"(^|\s)bra\b", last):
                graph.add_edge(number, self.labels[last.split()[-1]])
            if not re.match(r"(bra|ret|exit)\b", last) and number + 1 < len(self.blocks):
                graph.add_edge(number, number + 1)
        return graph

    def _arrange(self, graph):
        loops = nx.condensation(graph)
        for each in nx.lexicographical_topological_sort(loops, key=lambda node: min(loops.nodes[node]["members"])):
            members = loops.nodes[each]["members"]
            entries = (block for block in members if not members.issuperset(graph.predecessors(block)))
            head = min(entries, default=min(members))
            if len(members) == 1 and not graph.has_edge(head, head):
                self.rank[head] = next(self._ranks)
                continue
            body = graph.subgraph(members).copy()
            body.remove_edges_from(list(body.in_edges(head)))
            self._arrange(body)
            self._loops[head] = members, next(self._ranks)
