#include "gpuflow/exact/network_simplex/spanning_tree.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace gpuflow {
namespace {

constexpr int64_t kMostDrift = int64_t{1} << 60;
constexpr int32_t kLatestClock = 1 << 30;

}  // namespace

// Above the root lies one more node, its own parent, in which a climb can idle.
SpanningTree::SpanningTree(View<int64_t> supply, int64_t dearest)
    : nodes_(supply.size() + 2),
      rungs_(nodes_.size(), {count_of(supply), 0}),
      ring_(supply.size() + 1),
      potential_(ring_.size()),
      tail_path_(nodes_.size()),
      head_path_(nodes_.size()),
      penalty_(2 * dearest * count_of(ring_) + 2) {
  const Index top = root();
  for (Index node = 0; node < top; ++node) {
    const bool takes = supply[node] < 0;
    const int64_t up = takes ? -supply[node] : kUncapped - supply[node];
    nodes_[node] = {up, kUncapped - up, kNone, 1, node};
    potential_[node] = takes ? -penalty_ : 0;
    link(node, node + 1);
  }
  nodes_[top] = {kUncapped, 0, kNone, top + 1, std::max(top - 1, 0)};
  nodes_[top + 1].last = kNone;
  rungs_[top].parent = rungs_[top + 1].parent = top + 1;
  potential_[top] = 0;
  link(top, 0);
}

// Climbs from both ends in step, until one meets the other's marks. The two chains of loads
// overlap, and only the last branch is mispredicted.
inline SpanningTree::Cycle SpanningTree::climb(Index tail, Index head) {
  if (clock_ > kLatestClock) {
    for (Rung& rung : rungs_) rung.mark = 0;
    clock_ = 1;
  }
  Rung* const rungs = rungs_.data();
  Index *const from_tail = tail_path_.data(), *const from_head = head_path_.data();
  const int32_t start = clock_;
  const auto cycle = [&](size_t down, size_t up) {
    clock_ += static_cast<int32_t>(std::max(down, up)) + 1;
    return Cycle{{from_tail, down}, {from_head, up}};
  };
  for (int32_t step = 0;; ++step) {
    if (rungs[tail].mark >= start) return cycle(step, rungs[tail].mark - start);
    rungs[tail].mark = ~(start + step);
    from_tail[step] = std::exchange(tail, rungs[tail].parent);
    if (~rungs[head].mark >= start) return cycle(~rungs[head].mark - start, step);
    rungs[head].mark = start + step;
    from_head[step] = std::exchange(head, rungs[head].parent);
  }
}

// Flow descends from the apex to the arc's tail, and climbs back from its head. Of the arcs that
// block it, the last on that way leaves, which keeps the tree strongly feasible.
SpanningTree::Blocked SpanningTree::pivot(const EnteringArc& entering) {
  const auto [down, up] = climb(entering.from, entering.to);
  Lowest room_down{kUncapped}, room_up{kUncapped};
  for (Index step = count_of(down); step-- > 0;) room_down.offer(nodes_[down[step]].down, step);
  for (Index step = 0; step < count_of(up); ++step) room_up.offer(nodes_[up[step]].up, step);
  const int64_t amount = std::min({entering.capacity, room_down.value, room_up.value});
  if (amount > kUncapped / 2) return {kUnblocked, kNone};
  ++pivots;
  climbed += count_of(down) + count_of(up);

  const int64_t rest = entering.capacity - amount;
  const bool leaves_up = room_up.value == amount;
  if (!leaves_up && rest == 0) {
    send_up(down, -amount, 0);
    send_up(up, amount, 0);
    return {entering.slot, entering.to};
  }
  const View<Index> stem =
      leaves_up ? up.first(room_up.place + 1) : down.first(room_down.place + 1);
  const Index top = stem.back(), gain = leaves_up ? -nodes_[top].size : nodes_[top].size;
  const Blocked blocked{nodes_[top].slot, leaves_up ? parent(top) : top};
  send_up(down, -amount, -gain);
  send_up(up, amount, gain);
  rehang(stem, leaves_up ? entering.from : entering.to,
         {leaves_up ? amount : rest, leaves_up ? rest : amount, entering.slot, std::abs(gain), 0});
  shift_potentials(stem.front(), leaves_up ? -entering.reduced_cost : entering.reduced_cost);
  return blocked;
}

// Each subtree on the path also gains so many nodes.
inline void SpanningTree::send_up(View<Index> path, int64_t amount, Index gain) {
  for (const Index node : path) {
    nodes_[node].up -= amount;
    nodes_[node].down += amount;
    nodes_[node].size += gain;
  }
}

// Cuts off the subtree at the stem's top, re-roots it at the stem's foot, and hangs it under
// `outer` by `arc`. The stem's sizes have lost that of the whole subtree already.
inline void SpanningTree::rehang(View<Index> stem, Index outer, TreeNode arc) {
  const Index top = stem.back(), foot = stem.front();
  const Index old_end = nodes_[top].last, before_top = ring_[top].previous;
  link(before_top, ring_[old_end].next);
  replace_last(parent(top), old_end, before_top);

  // Each node of the stem becomes the last child of the one that was below it, and keeps the two
  // runs of the ring on either side of that one's old subtree.
  TreeNode old = std::exchange(nodes_[foot], arc);
  Index end = old.last, before = ring_[foot].previous, after = ring_[end].next, below = foot;
  rungs_[foot].parent = outer;
  for (const Index node : stem.subspan(1)) {
    const Index last_below = old.last, node_before = ring_[node].previous;
    old = std::exchange(nodes_[node], {old.down, old.up, old.slot, -old.size, kNone});
    rungs_[node].parent = std::exchange(below, node);
    link(end, node);
    end = std::exchange(before, node_before);
    if (old.last != last_below) {
      const Index node_after = ring_[old.last].next;
      link(end, std::exchange(after, node_after));
      end = old.last;
    }
  }
  for (const Index node : stem) nodes_[node].last = end;

  link(end, ring_[outer].next);
  link(outer, foot);
  replace_last(outer, outer, end);
}

inline void SpanningTree::replace_last(Index node, Index old_last, Index new_last) {
  for (; nodes_[node].last == old_last; node = parent(node)) nodes_[node].last = new_last;
}

// Raises a subtree against the rest, by moving whichever is smaller.
void SpanningTree::shift_potentials(Index top, int64_t shift) {
  Index front = top, back = nodes_[top].last, count = nodes_[top].size;
  if (2 * count > root() && std::abs(potential_[root()] - shift) < kMostDrift) {
    front = ring_[back].next;
    back = ring_[top].previous;
    count = root() + 1 - count;
    shift = -shift;
  }
  shifted += count;
  // Walking in from both ends overlaps two chains of cache misses.
  for (; count > 1; count -= 2) {
    potential_[front] += shift;
    potential_[back] += shift;
    front = ring_[front].next;
    back = ring_[back].previous;
  }
  potential_[front] += count * shift;
}

void SpanningTree::graft(View<EnteringArc> arcs) {
  for (const EnteringArc& arc : arcs) {
    nodes_[arc.from] = {arc.capacity, 0, arc.slot, 1, arc.from};
    rungs_[arc.from].parent = arc.to;
    potential_[arc.from] += arc.reduced_cost;
    link(ring_[arc.from].previous, ring_[arc.from].next);
    link(arc.from, ring_[arc.to].next);
    link(arc.to, arc.from);
  }
  // The child that came first is the last in preorder.
  for (auto arc = arcs.rbegin(); arc != arcs.rend(); ++arc) {
    nodes_[arc->to].size += nodes_[arc->from].size;
    nodes_[arc->to].last = nodes_[arc->from].last;
  }
  nodes_[root()].last = ring_[root()].previous;
}

Buffer<Index> SpanningTree::renumber() {
  const Index top = root();
  Buffer<Index> number(ring_.size(), top);
  const auto nodes = nodes_;
  const auto rungs = rungs_;
  const auto potential = potential_;
  for (Index place = 0, node = ring_[top].next; place < top; ++place, node = ring_[node].next) {
    number[node] = place;
    potential_[place] = potential[node];
    rungs_[place].parent = number[rungs[node].parent];
    nodes_[place] = nodes[node];
    nodes_[place].last = place + nodes[node].size - 1;
  }
  for (Index node = 0; node < top; ++node) link(node, node + 1);
  link(top, 0);
  nodes_[top].last = top - 1;
  return number;
}

int64_t SpanningTree::artificial_flow() const {
  int64_t total = 0;
  for (Index node = ring_[root()].next; node != root(); node = ring_[nodes_[node].last].next) {
    total += std::min(nodes_[node].up, nodes_[node].down);
  }
  return total;
}

// Nodes that still hang from a free artificial arc lie a whole penalty above the rest.
bool SpanningTree::is_stranded(Index node) const {
  return potential_[node] - potential_[root()] > -penalty_ / 2;
}

}  // namespace gpuflow
