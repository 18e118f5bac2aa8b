#include "gpuflow/exact/cuts/cuts.hpp"

#include "gpuflow/core/network.hpp"
#include "gpuflow/core/parallel.hpp"

namespace gpuflow::cuts {
namespace {

// No cut is as large as this, and the rooms of a pair of such arcs still sum within int64.
constexpr int64_t kMostRoom = 2 * kFlowRange;
constexpr Index kLeastArcsInPart = 20'000;
constexpr int kSampledArcs = 256;
constexpr int kLongestSearch = 32;  // For an opposite arc.

// As many parts as are worth a thread, while three arcs in four stay within one.
int part_count(const CutProblem& graph, int most) {
  const int64_t arcs = count_of(graph.tail);
  int64_t count = std::clamp<int64_t>(arcs / kLeastArcsInPart, 1, std::max(most, 1));
  for (; count > 1; count = (count + 1) / 2) {
    int crossing = 0;
    for (int64_t sample = 0; sample < kSampledArcs; ++sample) {
      const int64_t arc = sample * 2'654'435'761 % arcs;
      const Index tail = graph.tail[arc], head = graph.head[arc];
      if (tail == graph.source || head == graph.sink) continue;
      crossing += tail * count / graph.nodes != head * count / graph.nodes;
    }
    if (4 * crossing <= kSampledArcs) break;
  }
  return static_cast<int>(count);
}

}  // namespace

Residual::Residual(const CutProblem& graph, int most_parts, View<int64_t> start)
    : parts(part_count(graph, most_parts)),
      nodes(graph.nodes),
      supply(graph.nodes),
      was_used_(graph.nodes, !start.empty()),
      graph_(graph),
      start_(start) {
  const int count = count_of(parts);
  std::vector<int64_t> offered(count);
  in_parallel(count, [&](int index) {
    const auto bound = [&](int64_t at) { return static_cast<Index>(graph.nodes * at / count); };
    Part part{bound(index), bound(index + 1), {}, {}, {}};
    offered[index] = sort_arcs(part);
    parts[index] = std::move(part);
  });
  int64_t total = 0;
  for (int index = 0; index < count; ++index) {
    total += offered[index];
    if (total >= kFlowRange) throw UnfitAmounts("the supplies are too large for int64");
    for (const ArcPair& edge : parts[index].leaving) ++nodes[graph.head[edge.arc]].end;
  }
  Index used = 0;
  for (ResidualNode& node : nodes) {
    node.first = used;
    used += std::exchange(node.end, used);
  }
  slots.resize(used);
  in_parallel(count, [&](int index) { place(parts[index].inner); });
}

void Residual::join() {
  for (Part& part : parts) place(part.leaving);
}

// Lists the part's arcs by kind, and counts each node's slots in its `end`. Returns the sum of all
// that is offered or wanted, up to kFlowRange.
//
// Meanwhile a node's `first` heads the list of its unpaired edges out, linked through their `slot`.
// Searching those lists is paid for by the pairs found, so a graph that has none loses little.
int64_t Residual::sort_arcs(Part& part) {
  const auto [_, tails, heads, capacities, supplies, source, sink] = graph_;
  const auto is_own = [first = part.first, end = part.end](Index node) {
    return node >= first && node < end;
  };
  int64_t offered = 0, credit = start_.empty() ? 0 : INT64_MIN;
  const auto offer = [&](Index node, int64_t given) {
    const int64_t amount = std::clamp(given, -kFlowRange, kFlowRange);
    offered = std::min(offered + std::abs(amount), kFlowRange);
    if (offered == kFlowRange || node == graph_.source || node == graph_.sink) return;
    nodes[node].excess = supply[node] += amount;
  };
  const auto pair_off = [&](Index arc, Index tail, Index head) {
    Index* link = &nodes[head].first;
    for (int step = 0; *link != kNone && step < kLongestSearch; ++step, credit -= 4) {
      ArcPair& edge = part.inner[*link];
      if (graph_.head[edge.arc] == tail) {
        *link = edge.slot;
        edge.opposite = arc;
        credit += 4 * kLongestSearch;
        return true;
      }
      link = &edge.slot;
    }
    return false;
  };
  for (Index node = part.first; node < part.end; ++node) {
    nodes[node] = {kNone, 0, 0};
    supply[node] = 0;
    if (!supplies.empty()) offer(node, supplies[node]);
  }
  part.inner.reserve(tails.size() / parts.size() * 9 / 8);
  part.folded.reserve(part.end - part.first);
  for (Index arc = 0; arc < count_of(tails); ++arc) {
    const Index tail = tails[arc], head = heads[arc];
    if (!is_own(tail == source ? head : tail)) continue;
    const int64_t room = capacities[arc];
    if (room <= 0 || tail == source || head == sink || tail == head) {
      if (room < 0) throw UnfitAmounts("a capacity is negative");
      if (tail != head) offer(tail == source ? head : tail, tail == source ? room : -room);
      part.folded.push_back(arc);
    } else if (tail == sink || head == source) {
      part.folded.push_back(arc);
    } else if (!is_own(head)) {
      part.leaving.push_back({arc, kNone, kNone});
      ++nodes[tail].end;
    } else if (++credit < 0 || !pair_off(arc, tail, head)) {
      part.inner.push_back({arc, kNone, std::exchange(nodes[tail].first, count_of(part.inner))});
      ++nodes[tail].end;
      ++nodes[head].end;
    }
  }
  return offered;
}

// An arc with a starting flow is never paired, and so needs no clipping.
inline int64_t Residual::capacity(Index arc) const {
  return std::min(graph_.capacity[arc], start_.empty() ? kMostRoom : INT64_MAX);
}

void Residual::place(Span<ArcPair> edges) {
  for (ArcPair& edge : edges) {
    const Index tail = graph_.tail[edge.arc], head = graph_.head[edge.arc];
    const uint32_t ahead = edge.slot = nodes[tail].end++, back = nodes[head].end++;
    const int64_t flow = start_.empty() ? 0 : start_[edge.arc], room = capacity(edge.arc) - flow;
    const int64_t room_back = edge.opposite == kNone ? flow : capacity(edge.opposite);
    slots[ahead] = {head, back, room_back > 0, room};
    slots[back] = {tail, ahead, room > 0, room_back};
  }
}

Buffer<Index> Residual::store_edges(const Part& part, Span<int64_t> flow) const {
  Buffer<Index> used(part.inner.size() + part.leaving.size());
  size_t count = 0;
  for (const View<ArcPair> edges : {View<ArcPair>(part.inner), View<ArcPair>(part.leaving)}) {
    for (const auto [arc, opposite, slot] : edges) {
      const int64_t net = was_used_[graph_.tail[arc]] ? capacity(arc) - slots[slot].room : 0;
      flow[arc] = std::max<int64_t>(net, 0);
      if (opposite != kNone) flow[opposite] = std::max<int64_t>(-net, 0);
      used[count] = net > 0 ? arc : opposite;
      count += net != 0;
    }
  }
  used.resize(count);
  return used;
}

void Residual::store_folded(const Part& part, Span<int64_t> flow) {
  for (const Index arc : part.folded) {
    const Index tail = graph_.tail[arc], head = graph_.head[arc];
    const bool gives = tail == graph_.source, takes = head == graph_.sink;
    const int64_t room = tail != head && (gives || takes) ? capacity(arc) : 0;
    int64_t& excess = nodes[gives ? head : tail].excess;
    const int64_t unused = std::clamp<int64_t>(gives ? excess : -excess, 0, room);
    excess -= gives ? unused : -unused;
    flow[arc] = room - unused;
  }
}

}  // namespace gpuflow::cuts
