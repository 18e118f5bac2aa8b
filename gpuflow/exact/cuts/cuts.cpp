// The way from a graph to its residual graph, and from that to a checked flow with no cycles.
#include "gpuflow/exact/cuts/cuts.hpp"

#include <array>

#include "gpuflow/core/network.hpp"
#include "gpuflow/graph/tasks.hpp"

namespace gpuflow::cuts {
namespace {

constexpr size_t kLeastArcsForTrees = 1000;  // So small a graph has one part.
constexpr size_t kLeastArcsForTwoThreads = 40'000;
constexpr Index kLeastArcsInPart = 20'000;
constexpr int kSampledArcs = 256;
constexpr int kLongestSearch = 32;  // For an opposite arc.
// No cut is as large as this, and the rooms of a pair of such arcs still sum within int64.
constexpr int64_t kMostRoom = 2 * kFlowRange;

void require_valid(const CutProblem& graph) {
  require_arcs(graph.tail, graph.head, graph.nodes);
  require_size(graph.tail.size(), graph.capacity);
  if (!graph.supply.empty()) require_size(graph.nodes, graph.supply);
  require_indices(std::array{graph.source, graph.sink}, graph.nodes, kNone);
  require(graph.source != graph.sink || graph.sink == kNone, "the source is the sink");
}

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

struct Step {
  Index to, arc;
  int64_t flow;
};

// Cancels cycles by a depth-first search. A step back to the path closes a cycle, which loses its
// least flow. A finished node hands any positive `surplus` back along the steps that lead to it.
void settle(Groups<Step> steps, Span<int64_t> flow, Span<int64_t> surplus, Pulse& pulse) {
  constexpr Index kUnseen = -1, kFinished = -2;  // A node's place, unless it is on the path.
  Buffer<Index> place(steps.size(), kUnseen), current = steps.start, path(steps.size());
  const auto step_at = [&](Index depth) -> Step& { return steps.items[current[path[depth]]]; };
  const auto lower = [&](Step& step, int64_t amount) { flow[step.arc] = step.flow -= amount; };
  // Arcs to hubs tend to be listed last. Trying them first keeps cycles short, and so cheap.
  for (Index node = 0; node < steps.size(); ++node) std::ranges::reverse(steps[node]);
  for (Index root = 0; root < steps.size(); ++root) {
    if (current[root] == steps.start[root + 1]) continue;
    path[0] = root;
    for (Index depth = place[root] = 0; depth >= 0; pulse.count(2)) {
      const Index node = path[depth];
      if (current[node] == steps.start[node + 1]) {
        place[path[depth--]] = kFinished;
      } else if (Step& step = step_at(depth); step.flow == 0 || place[step.to] == kFinished) {
        if (const int64_t amount = std::min(step.flow, surplus[step.to]); amount > 0) {
          lower(step, amount);
          surplus[step.to] -= amount;
          surplus[node] += amount;
        }
        ++current[node];
      } else if (place[step.to] == kUnseen) {
        place[step.to] = ++depth;
        path[depth] = step.to;
      } else {
        const Index first = place[step.to], last = depth;
        for (Index at = last; at >= first; --at) {
          if (step_at(at).flow <= step_at(depth).flow) depth = at;
        }
        const int64_t least = step_at(depth).flow;
        for (Index at = first; at <= last; ++at) {
          lower(step_at(at), least);
          if (at > depth) place[path[at]] = kUnseen;
        }
        pulse.count(last - first);
      }
    }
  }
}

// Reads the flow from the slots. No cycle crosses the cut, so its sides are settled apart: on the
// source's, excess beyond a node's own supply goes back, and on the sink's, deficit goes forward.
void read_flow(const CutProblem& graph, Residual& residual, View<uint8_t> sink_side,
               Span<int64_t> flow, int threads, Pulse& pulse) {
  const int parts = count_of(residual.parts);
  const auto sign = [&](Index node) { return sink_side[node] ? -1 : 1; };
  const auto own = [&](Index node) {
    return std::max<int64_t>(sign(node) * residual.supply[node], 0);
  };
  std::vector<Buffer<Index>> used(parts);
  Buffer<int64_t> surplus(graph.nodes);
  in_parallel(parts, [&](int index) {
    const Residual::Part& part = residual.parts[index];
    used[index] = residual.store_edges(part, flow);
    for (Index node = part.first; node < part.end; ++node) {
      surplus[node] = std::abs(residual.nodes[node].excess) - own(node);
    }
  });
  residual.slots = Buffer<Residual::Slot>();
  in_parallel_with(pulse, threads, [&](int thread, Pulse& own_pulse) {
    const auto list = [&](auto add) {
      for (const Buffer<Index>& arcs : used) {
        for (const Index arc : arcs) {
          const Index tail = graph.tail[arc], head = graph.head[arc], side = sink_side[tail];
          if (side != sink_side[head] || (threads > 1 && side != thread)) continue;
          add(side ? head : tail, Step{side ? tail : head, arc, flow[arc]});
        }
      }
    };
    settle(grouped<Step>(graph.nodes, list), flow, surplus, own_pulse);
  });
  in_parallel(parts, [&](int index) {
    const Residual::Part& part = residual.parts[index];
    for (Index node = part.first; node < part.end; ++node) {
      residual.nodes[node].excess = sign(node) * (surplus[node] + own(node));
    }
    residual.store_folded(part, flow);
  });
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

Cut maximum_flow(const CutProblem& graph, int threads, Pulse pulse) {
  require_valid(graph);
  Buffer<int64_t> flow(graph.tail.size() + 1);
  Buffer<uint8_t> sink_side(graph.nodes);
  const char* method = "search-trees";
  const int sides = graph.tail.size() >= kLeastArcsForTwoThreads && threads > 1 ? 2 : 1;
  {
    Residual residual(graph, threads);
    if (graph.tail.size() < kLeastArcsForTrees || !search_trees(residual, sink_side, pulse)) {
      push_relabel(residual, sink_side, pulse);
      method = "push-relabel";
    }
    read_flow(graph, residual, sink_side, flow, sides, pulse);
  }
  if (graph.sink != kNone) sink_side[graph.sink] = true;
  flow.back() = proven_value(graph, flow, sink_side, sides);
  if (flow.back() >= 0) return {std::move(flow), std::move(sink_side), method};
  throw std::runtime_error("gpuflow's own flow failed its check, which is a bug in gpuflow");
}

Buffer<int64_t> maximum_flow_of_rows(Index nodes, View<int64_t> rows, Index source, Index sink,
                                     int threads, Pulse pulse) {
  Buffer<Index> tail(rows.size() / 4), head(tail.size());
  Buffer<int64_t> capacity(tail.size());
  for (size_t arc = 0; arc < tail.size(); ++arc) {
    tail[arc] = static_cast<Index>(rows[4 * arc]);
    head[arc] = static_cast<Index>(rows[4 * arc + 1]);
    capacity[arc] = rows[4 * arc + 2];
  }
  const CutProblem graph{nodes, tail, head, capacity, {}, source, sink};
  return maximum_flow(graph, threads, std::move(pulse)).flow;
}

int64_t proven_value(const CutProblem& graph, View<int64_t> flow, View<uint8_t> sink_side,
                     int threads) {
  std::vector<Buffer<int64_t>> outflows(threads);
  std::vector<uint8_t> failed(threads);
  in_ranges(count_of(graph.tail), threads, [&](int part, Index arc, Index end) {
    Buffer<int64_t> outflow(graph.nodes, 0);
    bool fails = false;
    for (; arc < end; ++arc) {
      const Index tail = graph.tail[arc], head = graph.head[arc];
      const int64_t amount = flow[arc], capacity = graph.capacity[arc];
      fails |= (amount < 0) | (amount > capacity);
      if (sink_side[tail] != sink_side[head]) fails |= amount != (sink_side[tail] ? 0 : capacity);
      fails |= __builtin_add_overflow(outflow[tail], amount, &outflow[tail]);
      fails |= __builtin_sub_overflow(outflow[head], amount, &outflow[head]);
    }
    failed[part] = fails;
    outflows[part] = std::move(outflow);
  });
  bool fails = std::ranges::max(failed) != 0;
  int64_t value = 0;
  for (Index node = 0; node < graph.nodes; ++node) {
    int64_t sent = 0;
    for (const auto& outflow : outflows)
      fails |= __builtin_add_overflow(sent, outflow[node], &sent);
    int64_t supply = graph.supply.empty() ? 0 : graph.supply[node];
    if (node == graph.source) supply = INT64_MAX;
    if (node == graph.sink) supply = INT64_MIN;
    // Supply may be left only on the source's side, and demand only on the sink's.
    const int64_t least = std::min<int64_t>(supply, 0), most = std::max<int64_t>(supply, 0);
    fails |= sink_side[node] ? sent < supply || sent > most : sent > supply || sent < least;
    fails |= __builtin_add_overflow(value, std::max<int64_t>(sent, 0), &value);
  }
  return fails ? -1 : value;
}

int64_t route_excess(View<Index> tail, View<Index> head, View<int64_t> capacity, Span<int64_t> flow,
                     Span<int64_t> excess, Pulse pulse) {
  require_arcs(tail, head, count_of(excess));
  require_size(tail.size(), capacity, flow);
  Residual residual({count_of(excess), tail, head, capacity}, 1, flow);
  for (Index node = 0; node < count_of(excess); ++node) residual.nodes[node].excess = excess[node];
  const int64_t work = count_of(residual.slots) + push_relabel(residual, {}, pulse);
  residual.store_edges(residual.parts[0], flow);
  for (Index node = 0; node < count_of(excess); ++node) excess[node] = residual.nodes[node].excess;
  return work;
}

Buffer<int64_t> without_cycles(Index nodes, View<Index> tail, View<Index> head, View<int64_t> flow,
                               Pulse pulse) {
  require_valid({nodes, tail, head, flow});
  Buffer<int64_t> left(flow.begin(), flow.end()), no_surplus(nodes, 0);
  const auto list = [&](auto add) {
    for (Index arc = 0; arc < count_of(flow); ++arc) {
      if (left[arc] > 0) add(tail[arc], Step{head[arc], arc, left[arc]});
    }
  };
  settle(grouped<Step>(nodes, list), left, no_surplus, pulse);
  return left;
}

int64_t narrow_ends(View<int64_t> tail, View<int64_t> head, Span<Index> short_tail,
                    Span<Index> short_head, int threads) {
  require_size(tail.size(), head, short_tail, short_head);
  if (tail.size() > INT32_MAX) return -1;
  std::vector<uint64_t> highest(threads_worth(2 * int64_t{count_of(tail)}, threads));
  in_ranges(count_of(tail), count_of(highest), [=, &highest](int part, Index arc, Index end) {
    uint64_t most = 0;  // Read as unsigned, a negative number is huge.
    for (; arc < end; ++arc) {
      most = std::max(most, std::max<uint64_t>(tail[arc], head[arc]));
      short_tail[arc] = static_cast<Index>(tail[arc]);
      short_head[arc] = static_cast<Index>(head[arc]);
    }
    highest[part] = most;
  });
  const uint64_t most = std::ranges::max(highest);
  return most < INT32_MAX ? static_cast<int64_t>(most) + 1 : -1;
}

}  // namespace gpuflow::cuts
