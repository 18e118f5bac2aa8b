// Incremental breadth-first search (Goldberg, Hed, Kaplan, Tarjan and Werneck, 2011).
//
// One forest grows from the excesses (side 1) and one from the deficits (side −1), a level at a
// time. Where they touch, flow goes from root to root. A node whose slot to its parent fills is an
// orphan, and takes its lowest neighbour as parent or leaves the forest. No slot leads out of a
// forest except from its frontier, so when the deficits' frontier is empty, their forest is a cut.
#include <cmath>
#include <memory>

#include "gpuflow/exact/cuts/cuts.hpp"
#include "gpuflow/graph/tasks.hpp"

namespace gpuflow::cuts {
namespace {

using Slot = Residual::Slot;

struct Member {
  Index label;   // Its side times its depth, or 0 in neither forest. Roots have depth 1.
  Index parent;  // The slot to its parent, or kNone for a root or an orphan.
};

// When to give way to push-relabel. That is quicker where flow travels far or most excess finds a
// deficit, and far slower where much is stranded, as on pictures.
class Patience {
 public:
  explicit Patience(View<int64_t> supply) {
    const double nodes = count_of(supply), roots = nodes - std::ranges::count(supply, 0);
    tallest_ = 20 + std::min(3 * std::sqrt(nodes), roots / 4);
    root_share_ = roots / (nodes + 1);
    most_ = std::reduce(supply.begin(), supply.end()) == 0 ? 2 : 80;
  }

  // The work allowed for each slot, given the forests' mean height and the share of roots left.
  double work(double height, double left) const {
    if (height > tallest_) return -1;
    return 3 + std::min({most_, 800 * left * left, height / 2 + 100 * root_share_});
  }

 private:
  double tallest_, root_share_, most_;
};

class alignas(64) Forests {
 public:
  Forests(Residual& graph, Span<Member> members, int parts, Patience patience)
      : graph_(graph),
        members_(members),
        patience_(patience),
        slots_(count_of(graph.slots) / parts + 1) {}

  void plant(const Residual::Part& part) {
    for (Index node = part.first; node < part.end; ++node) {
      const int64_t excess = graph_.nodes[node].excess;
      members_[node] = {(excess > 0) - (excess < 0), kNone};
      planted_ = roots_ += excess != 0;
      revisit(node);
    }
  }

  // Takes over the forests of a part that has been joined to the others.
  void absorb(const Forests& other, const Residual::Part& part) {
    roots_ += other.roots_;
    planted_ += other.planted_;
    for (const int side : {0, 1}) {
      forests_[side].height = std::max(forests_[side].height, other.forests_[side].height);
      for (const Index node : other.forests_[side].frontier) revisit(node);
    }
    for (const Residual::ArcPair& edge : part.leaving) {
      revisit(graph_.slots[edge.slot].to);
      revisit(graph_.slots[graph_.slots[edge.slot].mate].to);
    }
  }

  // Grows the forests until the deficits' can grow no more. False if it gives up before.
  bool complete(Pulse& pulse) {
    auto& [ahead, behind] = forests_;
    for (Buffer<Index>* frontier : {&ahead.frontier, &behind.frontier}) {
      if (!std::ranges::is_sorted(*frontier)) std::ranges::sort(*frontier);
      frontier->erase(std::unique(frontier->begin(), frontier->end()), frontier->end());
    }
    for (set_budget(); !behind.frontier.empty() && work_ <= budget_; set_budget()) {
      // The forest that has had fewer orphans grows, which keeps the dearer one small.
      !ahead.frontier.empty() && ahead.upkeep < behind.upkeep ? grow<1>(pulse) : grow<-1>(pulse);
    }
    return work_ <= budget_;
  }

 private:
  struct SearchForest {
    Index height = 1;  // Every node of this depth is on the frontier.
    int64_t upkeep = 0;
    Buffer<Index> frontier;
  };

  void set_budget() {
    const double height = (forests_[0].height + forests_[1].height) / 2.0;
    if (work_ > budget_) return;  // Orphans may have been left, so there is no going on.
    budget_ = static_cast<int64_t>(slots_ * patience_.work(height, roots_ / (planted_ + 1.0)));
  }

  void revisit(Index node) {
    if (const Index label = members_[node].label) forests_[label < 0].frontier.push_back(node);
  }

  // Whether the end of this slot could be its start's child.
  template <int side>
  static bool leads_down(const Slot& slot) {
    return side > 0 ? slot.room > 0 : slot.is_open_back;
  }

  // Of a slot towards the root and its mate, the one that flow takes.
  template <int side>
  Slot& downstream(Slot& up) {
    return side > 0 ? graph_.slots[up.mate] : up;
  }

  template <int side>
  void grow(Pulse& pulse) {
    SearchForest& forest = forests_[side < 0];
    const Index height = ++forest.height;
    ++forest.upkeep;
    scanned_.clear();
    std::swap(scanned_, forest.frontier);
    for (const Index node : scanned_) {
      const Span<Slot> slots = graph_.slots_of(node);
      const auto is_due = [&] {
        return side * members_[node].label > 0 && side * members_[node].label < height;
      };
      if (!is_due()) continue;
      work_ += count_of(slots);
      pulse.count(count_of(slots));
      for (auto slot = slots.begin(); slot != slots.end(); ++slot) {
        Member& other = members_[slot->to];
        if (side * other.label > 0 || !leads_down<side>(*slot)) continue;
        if (other.label == 0) {
          other = {members_[node].label + side, static_cast<Index>(slot->mate)};
          forest.frontier.push_back(slot->to);
          continue;
        }
        const int64_t before = work_;
        augment(downstream<-side>(*slot));
        pulse.count(work_ - before);
        if (work_ > budget_) return;
        if (!is_due()) break;
        --slot;
      }
    }
  }

  void augment(Slot& bridge) {
    const Index from = graph_.slots[bridge.mate].to, to = bridge.to;
    const int64_t amount = bottleneck<1>(from, bottleneck<-1>(to, bridge.room));
    graph_.push(bridge, amount);
    send<1>(from, amount);
    send<-1>(to, amount);
  }

  template <int side>
  int64_t bottleneck(Index node, int64_t most) {
    for (; members_[node].parent != kNone; work_ += 8) {
      Slot& up = graph_.slots[members_[node].parent];
      most = std::min(most, downstream<side>(up).room);
      node = up.to;
    }
    return std::min(most, side * graph_.nodes[node].excess);
  }

  // Sends flow between a node and its root, and mends the forest.
  template <int side>
  void send(Index node, int64_t amount) {
    while (members_[node].parent != kNone) {
      Slot& up = graph_.slots[members_[node].parent];
      graph_.push(downstream<side>(up), amount);
      if (!leads_down<-side>(up)) orphan(node);
      node = up.to;
    }
    graph_.nodes[node].excess -= side * amount;
    if (graph_.nodes[node].excess == 0) {
      --roots_;
      set_budget();
      orphan(node);
    }
    std::ranges::reverse(orphans_);
    for (size_t next = 0; next < orphans_.size() && work_ <= budget_; ++next) {
      adopt<side>(orphans_[next]);
    }
    orphans_.clear();
  }

  void orphan(Index node) {
    members_[node].parent = kNone;
    orphans_.push_back(node);
  }

  template <int side>
  void adopt(Index node) {
    SearchForest& forest = forests_[side < 0];
    const Index depth = side * members_[node].label;
    const Index first = graph_.nodes[node].first, end = graph_.nodes[node].end;
    Index lowest = forest.height, parent = kNone;
    ++forest.upkeep;
    work_ += 4 + (end - first);
    for (Index index = first; index < end && lowest >= depth; ++index) {
      const Slot& slot = graph_.slots[index];
      const Index other = side * members_[slot.to].label;
      if (other > 0 && other < lowest && leads_down<-side>(slot)) {
        lowest = other;
        parent = index;
      }
    }
    members_[node] = {parent == kNone ? 0 : side * (lowest + 1), parent};
    if (lowest < depth) return;
    if (lowest + 1 == forest.height) forest.frontier.push_back(node);
    for (const Slot& slot : graph_.slots_of(node)) {
      if (members_[slot.to].parent == slot.mate) orphan(slot.to);
    }
  }

  Residual& graph_;
  Span<Member> members_;
  Patience patience_;
  int64_t slots_;
  SearchForest forests_[2];
  Buffer<Index> scanned_, orphans_;
  int64_t work_ = 0, budget_ = 0;
  Index planted_ = 0, roots_ = 0;
};

}  // namespace

bool search_trees(Residual& graph, Span<uint8_t> sink_side, Pulse& pulse) {
  const int parts = count_of(graph.parts);
  const Patience patience(graph.supply);
  Buffer<Member> members(graph.nodes.size());
  std::vector<std::unique_ptr<Forests>> grown(parts);
  in_parallel_with(pulse, parts, [&](int part, Pulse& own_pulse) {
    auto forests = std::make_unique<Forests>(graph, members, parts, patience);
    forests->plant(graph.parts[part]);
    if (forests->complete(own_pulse)) grown[part] = std::move(forests);
  });
  graph.join();
  Forests whole(graph, members, 1, patience);
  for (int part = 0; part < parts; ++part) {
    if (!grown[part]) return false;
    whole.absorb(*grown[part], graph.parts[part]);
  }
  if (!whole.complete(pulse)) return false;
  std::ranges::transform(members, sink_side.begin(), [](Member node) { return node.label < 0; });
  return true;
}

}  // namespace gpuflow::cuts
