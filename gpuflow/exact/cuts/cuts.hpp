// Maximum flows and minimum cuts in machine integers, and the residual graph that finds them.
#pragma once

#include "gpuflow/core/pulse.hpp"
#include "gpuflow/core/require.hpp"

namespace gpuflow::cuts {

// Flow goes from the source and the positive supplies to the sink and the negative ones.
struct CutProblem {
  Index nodes;
  View<Index> tail, head;
  View<int64_t> capacity;
  View<int64_t> supply = {};  // Empty means all zero. The terminals' entries are not read.
  Index source = kNone, sink = kNone;
};

// Thrown if a capacity is negative, or if Σ |supply| and the capacities of the terminals' arcs
// together reach kFlowRange. Any other arc may be as large as int64 allows.
struct UnfitAmounts : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

// A maximum flow with no cycles, and the minimum cut whose sink side is smallest.
struct Cut {
  Buffer<int64_t> flow;       // On each arc, and then on one more that takes it all back.
  Buffer<uint8_t> sink_side;  // Whether each node can reach the sink or an unmet demand.
  const char* method;
};

// A node's outflow less its inflow ends between 0 and its supply. The answer has passed the check.
Cut maximum_flow(const CutProblem& graph, int threads, Pulse pulse);

// The flow alone, for rows of four numbers that begin with an arc's tail, head and capacity.
Buffer<int64_t> maximum_flow_of_rows(Index nodes, View<int64_t> rows, Index source, Index sink,
                                     int threads, Pulse pulse);

// The flow's value if it is feasible and fills the cut, which proves both optimal, and else −1.
int64_t proven_value(const CutProblem& graph, View<int64_t> flow, View<uint8_t> sink_side,
                     int threads);

// Changes `flow` and `excess` until no residual path leads from an excess to a deficit, and returns
// the slots scanned. Stranded excess may move, but a deficit only shrinks where it is.
int64_t route_excess(View<Index> tail, View<Index> head, View<int64_t> capacity, Span<int64_t> flow,
                     Span<int64_t> excess, Pulse pulse);

// The flow with the same balances and no directed cycle.
Buffer<int64_t> without_cycles(Index nodes, View<Index> tail, View<Index> head, View<int64_t> flow,
                               Pulse pulse);

// Copies the ends of arcs. Returns one more than the highest, or −1 if some number is no node.
int64_t narrow_ends(View<int64_t> tail, View<int64_t> head, Span<Index> short_tail,
                    Span<Index> short_head, int threads);

// The terminals' arcs start full, and so become the excesses and deficits of their other ends.
// The nodes are split into parts, one for each thread, with no slots between them until `join`.
class Residual {
 public:
  struct Slot {
    Index to;
    uint32_t mate : 31;         // The slot that leads back.
    uint32_t is_open_back : 1;  // Whether the mate has room, which spares a cache miss.
    int64_t room;
  };
  struct ResidualNode {
    Index first, end;  // Of its slots.
    int64_t excess;
  };
  // An arc and its opposite, or kNone, which share one pair of slots.
  struct ArcPair {
    Index arc, opposite, slot;
  };
  struct Part {
    Index first, end;  // Of its nodes.
    Buffer<ArcPair> inner, leaving;
    Buffer<Index> folded;  // The arcs that need no slots.
  };

  // `start` is the flow to begin with, or empty for none.
  Residual(const CutProblem& graph, int most_parts, View<int64_t> start = {});
  void join() {
    for (Part& part : parts) place(part.leaving);
  }

  // Writes the flow of a part's edges, and returns the arcs that have some.
  Buffer<Index> store_edges(const Part& part, Span<int64_t> flow) const;
  // Writes the flow of a part's folded arcs, which give up the excesses and deficits that are left.
  void store_folded(const Part& part, Span<int64_t> flow);

  Span<Slot> slots_of(Index node) {
    return {slots.data() + nodes[node].first, slots.data() + nodes[node].end};
  }

  // Sends a positive amount along a slot. The caller keeps the excesses.
  void push(Slot& slot, int64_t amount) {
    Slot& mate = slots[slot.mate];
    was_used_[slot.to] = was_used_[mate.to] = true;
    slot.room -= amount;
    mate.room += amount;
    slot.is_open_back = true;
    mate.is_open_back = slot.room > 0;
  }

  std::vector<Part> parts;
  Buffer<ResidualNode> nodes;
  Buffer<Slot> slots;
  Buffer<int64_t> supply;  // Each node's excess when no edge has flow.

 private:
  int64_t sort_arcs(Part& part);
  int64_t capacity(Index arc) const;
  void place(Span<ArcPair> edges);

  Buffer<uint16_t> was_used_;  // By node. Writes to bytes could alias all else, and be slow.
  CutProblem graph_;
  View<int64_t> start_;
};

// Each method sends excess to deficits until none can reach one, and marks the nodes that still
// can. The search trees join the parts, and give up, returning false, on a graph that does not suit
// them.
bool search_trees(Residual& graph, Span<uint8_t> sink_side, Pulse& pulse);
// Returns the slots scanned. `sink_side` may be empty.
int64_t push_relabel(Residual& graph, Span<uint8_t> sink_side, Pulse& pulse);

}  // namespace gpuflow::cuts
