#include "gpuflow/exact/bellman_ford.hpp"

#include "gpuflow/core/require.hpp"
#include "gpuflow/graph/groups.hpp"
#include "gpuflow/graph/queue.hpp"

namespace gpuflow {
namespace {

// Tarjan's subtree disassembly. The arcs that last lowered each node form a forest, each tree a
// ring in preorder. A node whose ancestor is lowered will be lowered too, so it is set aside.
class LoweringForest {
 public:
  explicit LoweringForest(Index nodes) : nodes_(nodes) {
    for (Index node = 0; node < nodes; ++node) nodes_[node] = {kNone, node, node, 0};
  }

  bool is_set_aside(Index node) const { return nodes_[node].depth < 0; }
  Index via(Index node) const { return nodes_[node].via; }

  // False if the parent descends from the node, so that the arc closes a cycle.
  bool hang(Index node, Index parent, Index arc) {
    PathTreeNode& moved = nodes_[node];
    if (!is_set_aside(node)) {
      Index after = moved.next;
      for (; nodes_[after].depth > moved.depth; after = nodes_[after].next) {
        nodes_[after].depth = -1;
      }
      if (node == parent || is_set_aside(parent)) return false;
      nodes_[moved.previous].next = after;
      nodes_[after].previous = moved.previous;
    }
    moved = {arc, nodes_[parent].next, parent, nodes_[parent].depth + 1};
    nodes_[parent].next = nodes_[moved.next].previous = node;
    return true;
  }

 private:
  struct PathTreeNode {
    Index via, next, previous, depth;
  };
  Buffer<PathTreeNode> nodes_;
};

}  // namespace

Buffer<int64_t> bellman_ford(View<Index> tail, View<Index> head, View<int64_t> cost,
                             Span<int64_t> potential, Pulse pulse) {
  require_arcs(tail, head, count_of(potential));
  require_size(tail.size(), cost);
  const Index nodes = count_of(potential), arcs = count_of(tail);
  const auto is_wrong = [&](Index arc) {
    return potential[tail[arc]] > cost[arc] + potential[head[arc]];
  };
  Queue waiting(nodes);
  Buffer<uint8_t> is_waiting(nodes, 0);
  const auto wake = [&](Index node) {
    if (is_waiting[node] == 0) waiting.push(node);
    is_waiting[node] = 1;
  };
  for (Index arc = 0; arc < arcs; ++arc) {
    if (is_wrong(arc)) wake(head[arc]);
  }
  if (waiting.empty()) return {};

  const auto entering = grouped<Index>(nodes, [&](auto add) {
    for (Index arc = 0; arc < arcs; ++arc) add(head[arc], arc);
  });
  LoweringForest forest(nodes);
  while (!waiting.empty()) {
    const Index node = waiting.pop();
    is_waiting[node] = 0;
    if (forest.is_set_aside(node)) continue;
    pulse.count(1 + count_of(entering[node]));
    for (const Index arc : entering[node]) {
      if (!is_wrong(arc)) continue;
      potential[tail[arc]] = cost[arc] + potential[node];
      if (!forest.hang(tail[arc], node, arc)) {
        Buffer<int64_t> cycle{arc};
        while (head[cycle.back()] != tail[arc]) cycle.push_back(forest.via(head[cycle.back()]));
        return cycle;
      }
      wake(tail[arc]);
    }
  }
  return {};
}

}  // namespace gpuflow
