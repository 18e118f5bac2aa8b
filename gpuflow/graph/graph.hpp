// The simple undirected graph under a network, and what can be learnt about it in linear time.
#pragma once

#include <tuple>

#include "gpuflow/core/require.hpp"
#include "gpuflow/graph/groups.hpp"

namespace gpuflow {

// Each vertex's neighbours, with no loops and no repeats. The two functions below build it.
struct Graph : Groups<Index, int64_t> {};

Graph simple_graph(View<Index> tail, View<Index> head, Index nodes, int threads);
// The subgraph whose vertex i is the old vertex vertices[i].
Graph subgraph(const Graph& graph, View<Index> vertices);

// Appends to a list with one bulk copy, where a Buffer's `insert` would go item by item.
inline void append(Buffer<Index>& list, View<Index> more) {
  list.resize(list.size() + more.size());
  std::copy_backward(more.begin(), more.end(), list.end());
}

inline Index checked(Index index, Index limit) {
  require(static_cast<uint32_t>(index) < static_cast<uint32_t>(limit), "an index is out of range");
  return index;
}

// The position of each of 0 … count − 1 in a list without repeats, or kNone if it is not listed.
Buffer<Index> places_in(View<Index> list, Index count);

// Breadth-first search. It visits the vertices whose stamp is below `now` and raises their stamps
// to that, so a new search needs no clearing. Group i of the result is the vertices at distance i.
class LevelSearch {
 public:
  explicit LevelSearch(const Graph& graph)
      : graph_(graph), levels_{{}, Buffer<Index>(graph.size() + 1)} {}

  const Groups<Index>& run(Index origin, Span<uint8_t> stamps, uint8_t now);

 private:
  const Graph& graph_;
  Groups<Index> levels_;
};

// Searches the subgraph on these vertices, each component from its first in the list. Returns them
// in the order found, and beside each its distance from that first one.
std::tuple<Buffer<Index>, Buffer<Index>> levels(const Graph& graph, View<Index> vertices);
// Each vertex's distance from the root, or kNone if no path joins them.
Buffer<Index> distances(const Graph& graph, Index root);
// The vertices outside a set that have a neighbour in it, in rising order.
Buffer<Index> neighbours(const Graph& graph, View<Index> vertices);
// The greatest least degree of a subgraph, which is a lower bound on the treewidth.
Index degeneracy(const Graph& graph);

// Searches breadth first along arcs, from one root after another. Returns the nodes in the order
// found, and each node's arc in, or kNone.
std::tuple<Buffer<Index>, Buffer<Index>> search_arcs(Index nodes, View<Index> tail,
                                                     View<Index> head, View<Index> roots);

// Follows a flow from its senders to its receivers, using it up. `along` is by adjacency entry, and
// the other two by vertex. Returns a sender, a receiver and an amount for each path.
Buffer<int64_t> trace_paths(const Graph& graph, Span<int64_t> along, View<int64_t> sent,
                            Span<int64_t> received);

// The node, parent and edge of each branch of some spanning forest, leaves first.
Buffer<Index> rooted_forest(Index nodes, View<Index> tail, View<Index> head);
// Potentials that give reduced cost 0 to the arcs of that forest, and are 0 at its roots.
Buffer<int64_t> tight_potentials(Index nodes, View<Index> tail, View<Index> head,
                                 View<int64_t> cost);

// Why some bags do not decompose a graph: a template for Python's `format`, and the vertices and
// bags that it names. The template is empty if they do.
using DecompositionFault = std::tuple<const char*, Buffer<Index>>;
DecompositionFault decomposition_fault(View<int64_t> bag_start, View<Index> bag_nodes,
                                       View<Index> edge_ends, View<Index> tail, View<Index> head,
                                       Index nodes);

}  // namespace gpuflow
