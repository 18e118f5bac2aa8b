// Highest-label push-relabel, in rounds that each start from exact distances. Three additions keep
// it near linear on long thin graphs, where labels go stale over great distances:
//
// - A node that has been relabelled a few times is parked, so that one lost packet of excess cannot
//   spend the round's work while all the others wait.
// - Between rounds, excess is spread down a breadth-first forest. That serves any number of small
//   deficits from one large excess in one sweep, where pushing would visit them one by one.
// - It is also spread over wide slots alone, which finds a long wide path among short thin ones.
#include "gpuflow/exact/cuts/cuts.hpp"

namespace gpuflow::cuts {
namespace {

using Slot = Residual::Slot;

constexpr Index kUnreached = INT32_MAX;
constexpr int64_t kFirstAllowance = 4;
constexpr int kRelabelWork = 8;  // What a relabel costs beyond its scan, in slots.

// A breadth-first search from all the excesses, or backward from all the deficits.
struct Search {
  explicit Search(size_t nodes) : label(nodes), order(nodes), via(nodes) {}

  template <bool backward>
  void run(Residual& graph, int64_t least_room = 1) {
    Index count = 0;
    for (Index node = 0; node < count_of(label); ++node) {
      const bool is_root =
          backward ? graph.nodes[node].excess < 0 : graph.nodes[node].excess >= least_room;
      label[node] = is_root ? 0 : kUnreached;
      order[count] = node;
      count += is_root;
    }
    roots = count;
    for (Index done = 0; done < count; ++done) {
      const Index distance = label[order[done]] + 1;
      for (const Slot& slot : graph.slots_of(order[done])) {
        if ((backward ? slot.is_open_back : slot.room >= least_room) &&
            label[slot.to] == kUnreached) {
          label[slot.to] = distance;
          if (!backward) via[slot.to] = slot.mate;
          order[count++] = slot.to;
        }
      }
    }
    reached = count;
  }

  Buffer<Index> label, order, via;  // `via` is the slot to a node's parent.
  Index roots = 0, reached = 0;
};

class PushRelabel {
 public:
  PushRelabel(Residual& graph, Pulse& pulse) : graph_(graph), pulse_(pulse) {}

  int64_t run(Span<uint8_t> sink_side) {
    for (int64_t wait = 0, patience = 0; push_round();) {
      if (--wait >= 0) continue;
      const int64_t pace = std::exchange(delivered_, 0) / (patience + 1);
      const bool by_wide_arcs = spread_round(pace + 1);
      const bool helped = spread_round(1) || by_wide_arcs;
      wait = patience = helped || delivered_ > 2 * pace ? 0 : 2 * patience + 1;
      delivered_ = 0;
    }
    if (!sink_side.empty()) search_.run<true>(graph_);
    for (Index node = 0; node < count_of(sink_side); ++node) {
      sink_side[node] = search_.label[node] != kUnreached;
    }
    return work_;
  }

 private:
  struct NodeState {
    Index current, relabels, next_active, after, before;
  };
  struct Level {
    Index first = kNone, first_active = kNone;
  };

  void count(int64_t work) {
    work_ += work;
    pulse_.count(work);
  }

  // Pushes from exact labels for a few searches' worth of work. False if nothing is left to push.
  bool push_round() {
    search_.run<true>(graph_);
    count(count_of(graph_.slots));
    top_active_ = top_level_ = parked_ = kNone;
    for (const Index node : View<Index>(search_.order).first(search_.reached)) {
      states_[node].current = graph_.nodes[node].first;
      states_[node].relabels = 0;
      enter_level(node);
      if (graph_.nodes[node].excess > 0) activate(node);
    }
    const int64_t limit = work_ + count_of(graph_.slots) + 4 * int64_t{count_of(states_)};
    for (int64_t allowance = kFirstAllowance;; allowance *= 2) {
      while (top_active_ >= 0) {
        if (allowance > kFirstAllowance && work_ >= limit) return true;
        if (const Index node = levels_[top_active_].first_active; node == kNone) {
          --top_active_;
        } else {
          levels_[top_active_].first_active = states_[node].next_active;
          if (!discharge(node)) relabel(node, allowance);
        }
      }
      if (parked_ == kNone) return false;
      while (parked_ != kNone) {
        const Index node = std::exchange(parked_, states_[parked_].next_active);
        if (search_.label[node] != kUnreached) activate(node);
      }
    }
  }

  void enter_level(Index node) {
    const Index label = search_.label[node];
    if (label > top_level_) levels_[top_level_ = label] = {};
    const Index after = std::exchange(levels_[label].first, node);
    states_[node].after = after;
    states_[node].before = kNone;
    if (after != kNone) states_[after].before = node;
  }

  void activate(Index node) {
    const Index label = search_.label[node];
    states_[node].next_active = std::exchange(levels_[label].first_active, node);
    top_active_ = std::max(top_active_, label);
  }

  // Pushes a node's excess one level down. False if some is left.
  bool discharge(Index node) {
    Residual::ResidualNode& own = graph_.nodes[node];
    const Index label = search_.label[node];
    count(1);
    for (Index index = states_[node].current; index < own.end; ++index) {
      Slot& slot = graph_.slots[index];
      if (slot.room == 0 || search_.label[slot.to] >= label) continue;
      const int64_t amount = std::min(own.excess, slot.room);
      int64_t& excess = graph_.nodes[slot.to].excess;
      if (excess < 0) delivered_ += std::min(amount, -excess);
      if (excess <= 0 && excess + amount > 0) activate(slot.to);
      graph_.push(slot, amount);
      excess += amount;
      own.excess -= amount;
      if (own.excess == 0) {
        states_[node].current = index;
        return true;
      }
    }
    return false;
  }

  void relabel(Index node, int64_t allowance) {
    Buffer<Index>& label = search_.label;
    NodeState& state = states_[node];
    const Index level = label[node], first = graph_.nodes[node].first, end = graph_.nodes[node].end;
    if (state.before == kNone && state.after == kNone) {  // A gap cuts off all that is above it.
      for (; top_level_ >= level; --top_level_) {
        for (Index lost = levels_[top_level_].first; lost != kNone; lost = states_[lost].after) {
          label[lost] = kUnreached;
        }
      }
      top_active_ = top_level_;
      return;
    }
    if (state.relabels >= allowance) {
      state.next_active = std::exchange(parked_, node);
      state.current = end;
      return;
    }
    (state.before == kNone ? levels_[level].first : states_[state.before].after) = state.after;
    if (state.after != kNone) states_[state.after].before = state.before;
    Index lowest = label[node] = kUnreached;
    for (Index index = first; index < end; ++index) {
      const Slot& slot = graph_.slots[index];
      if (slot.room > 0 && label[slot.to] < lowest) {
        lowest = label[slot.to];
        state.current = index;
      }
    }
    ++state.relabels;
    count(kRelabelWork + (end - first));
    if (lowest == kUnreached) return;
    label[node] = lowest + 1;
    enter_level(node);
    activate(node);
  }

  // Sums what each subtree can take, leaves first, then hands the roots' excess down.
  // True if that filled many of the deficits.
  bool spread_round(int64_t least_room) {
    search_.run<false>(graph_, least_room);
    count(count_of(graph_.slots));
    Buffer<int64_t> wanted(graph_.nodes.size());
    int64_t deficits = 0, filled = 0;
    for (Index node = 0; node < count_of(wanted); ++node) {
      wanted[node] = std::max<int64_t>(-graph_.nodes[node].excess, 0);
      deficits += wanted[node] > 0;
    }
    for (Index place = search_.reached - 1; place >= search_.roots; --place) {
      const Index node = search_.order[place];
      if (wanted[node] == 0) continue;
      const Slot& up = graph_.slots[search_.via[node]];
      wanted[node] = std::min(wanted[node], graph_.slots[up.mate].room);
      wanted[up.to] += wanted[node];
    }
    for (Index place = search_.roots; place < search_.reached; ++place) {
      const Index node = search_.order[place];
      if (wanted[node] == 0) continue;
      const Slot& up = graph_.slots[search_.via[node]];
      const int64_t amount = std::min(wanted[node], graph_.nodes[up.to].excess);
      if (amount <= 0) continue;
      int64_t& excess = graph_.nodes[node].excess;
      if (excess < 0) delivered_ += std::min(amount, -excess);
      filled += excess < 0 && excess + amount >= 0;
      graph_.push(graph_.slots[up.mate], amount);
      graph_.nodes[up.to].excess -= amount;
      excess += amount;
    }
    return 8 * filled > deficits;
  }

  Residual& graph_;
  Pulse& pulse_;
  Search search_{graph_.nodes.size()};  // Its labels are the method's.
  Buffer<NodeState> states_ = Buffer<NodeState>(graph_.nodes.size());
  // Each label's nodes, linked both ways, and those with excess one way.
  Buffer<Level> levels_ = Buffer<Level>(graph_.nodes.size() + 1);
  Index top_active_ = kNone, top_level_ = kNone, parked_ = kNone;
  int64_t work_ = 0, delivered_ = 0;
};

}  // namespace

int64_t push_relabel(Residual& graph, Span<uint8_t> sink_side, Pulse& pulse) {
  return PushRelabel(graph, pulse).run(sink_side);
}

}  // namespace gpuflow::cuts
