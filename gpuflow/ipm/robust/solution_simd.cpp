#include <cmath>

#include "gpuflow/core/require.hpp"
#include "gpuflow/ipm/robust/solution.hpp"
#include "gpuflow/ipm/robust/tree_operator.hpp"

namespace gpuflow::robust {
namespace {

constexpr int kMostCopies = 3;

// Eight rows of Φ, and the sketches that are made with them.
struct SketchGroup {
  Buffer<Vector> noise;          // Φ, by variable
  Buffer<Vector> probe;          // ΦW^½, by arc
  Buffer<Vector> block, region;  // Φv over each front's block, and over its region
  RegionSketch slack, routed;
};

struct FrontHistory {
  double progress = 0;   // c when its block was last examined
  double norm = 0;       // Its block's part of ‖v‖²
  int64_t dirty_at = 0;  // The last step at which any block of its region was refreshed
};

// B Y and the routed flow on an arc, when it was last examined.
struct ArcHistory {
  double drop = 0, routed = 0;
};

class ImplicitSolution final : public MaintainSoln {
 public:
  ImplicitSolution(DynamicSc& schur, int copies, double staleness, View<double> thresholds,
                   View<double> noise)
      : schur_(schur),
        copies_(copies),
        staleness_(staleness),
        thresholds_(thresholds.begin(), thresholds.end()),
        operator_(schur, 1 + count_of(thresholds)),
        history_(schur.fronts.size()),
        arc_history_(schur.arcs()) {
    point = approximation = Buffer<Variable>(int64_t{copies} * schur.arcs(), Variable{});
    root_weight = direction = Buffer<double>(point.size(), 0);
    const Buffer<Vector> by_front = zero_vectors(schur.fronts.size());
    const Buffer<Vector> by_entry = zero_vectors(schur.boundary.size());
    const size_t size = point.size() * Vector::kSize;
    for (; !noise.empty(); noise = noise.subspan(size)) {
      require(0 < size && size <= noise.size(), "the noise is not 8 rows for each variable");
      Buffer<Vector> rows(point.size());
      std::memcpy(rows.data(), noise.data(), size * sizeof(double));
      groups_.push_back({std::move(rows),
                         zero_vectors(schur.arcs()),
                         by_front,
                         by_front,
                         {by_front, by_entry, {}},
                         {by_front, by_entry, operator_.outflow}});
    }
  }

  void set_slack(View<double> cost, View<double> potential, double t) override {
    require_size(point.size(), cost);
    require_size(schur_.nodes(), potential);
    const double scale = 1 / t;
    for (Index arc = 0; arc < schur_.arcs(); ++arc) {
      const double drop = potential[schur_.tail[arc]] - potential[schur_.head[arc]];
      for (const int64_t at : copies_of(arc)) point[at].slack = (cost[at] - drop) * scale;
    }
    schur_.work.arcs += 2 * std::ssize(cost) + schur_.arcs() + schur_.nodes();
  }

  void initialize() override {
    operator_.clear();
    std::ranges::fill(history_, FrontHistory{});
    std::ranges::fill(arc_history_, ArcHistory{});
    approximation = point;
    refreshed = dirty_ = schur_.all_fronts;
    squared_norm_ = 0;
    step_ = 0;
  }

  std::optional<double> steer(double sharpness, double off_centre) override {
    for (const Index number : refreshed) {
      const Range variables = variables_of(schur_.fronts[number]);
      for (const int64_t at : variables) {
        const auto [floor_gap, ceiling_gap, slack] = approximation[at];
        if (floor_gap == 0 && ceiling_gap == 0) {  // The variable is fixed.
          root_weight[at] = direction[at] = 0;
          continue;
        }
        const double below = 1 / floor_gap, above = 1 / ceiling_gap;
        root_weight[at] = 1 / std::sqrt(below * below + above * above);
        const double gamma = direction[at] = root_weight[at] * (slack + above - below);
        if (!(below >= 0 && above >= 0 && std::abs(gamma) <= off_centre)) return std::nullopt;
      }
      double norm = 0;
      for (const int64_t at : variables) {  // In a pass of its own, more of this overlaps.
        const double growth = std::exp(sharpness * direction[at]);
        direction[at] = (growth - 1 / growth) / 2;
        norm += direction[at] * direction[at];
      }
      squared_norm_ += norm - std::exchange(history_[number].norm, norm);
      schur_.work.arcs += 12 * variables.size();
    }
    return squared_norm_;
  }

  Buffer<Index> begin_reweight() override {
    for (const Index number : refreshed) take_up_block(schur_.fronts[number]);
    return dirty_;
  }

  void end_reweight() override {
    for (const Index number : dirty_) {
      const RegionFront& front = schur_.fronts[number];
      for (SketchGroup& group : groups_) {
        group.region[number] = group.block[number];
        for (const Index child : front.children) group.region[number] += group.region[child];
        operator_.sketch_slack(front, group.probe, group.slack);
        if (operator_.is_routed) operator_.sketch_routed(front, group.probe, group.routed);
      }
      if (step_ == 0) continue;  // Nothing has moved, so the offsets stay zero.
      ++schur_.work.fronts_refactored;
      operator_.rebase(front);
    }
    dirty_.clear();
  }

  void move(double length) override {
    operator_.progress += Vector::of([=](int /*window*/) { return length; });
    ++step_;
  }

  bool approximate() override {
    const int level = std::countr_zero(static_cast<uint64_t>(step_));
    require(level < count_of(thresholds_), "this step has no threshold: a restart is due");
    refreshed.clear();
    visit(schur_.fronts.back(), level);
    operator_.progress *= kept_after(level);
    return !refreshed.empty();
  }

  Buffer<double> exact() override {
    for (const RegionFront& front : std::views::reverse(schur_.fronts)) examine(front);
    Buffer<double> totals(schur_.nodes());
    for (Index node = 0; node < schur_.nodes(); ++node) totals[node] = total_potential(node);
    return totals;
  }

 private:
  // The clamp lets the compiler unroll loops over an arc's copies, in place of vectorising them.
  Range copies_of(int64_t arc) const {
    return {arc * copies_, arc * copies_ + std::clamp(copies_, 1, kMostCopies)};
  }
  Range variables_of(const RegionFront& front) const {
    return {front.arcs.first * copies_, front.arcs.stop * copies_};
  }
  double total_potential(Index node) const { return operator_.potential[node][kTotal]; }

  // A step ends the windows up to its level.
  static Vector kept_after(int level) {
    return Vector::of([=](int window) { return window > level ? 1.0 : 0.0; });
  }

  // Finds w, W^½v and ΦW^½ for each arc of a block, and Φv over all of it.
  void take_up_block(const RegionFront& front) {
    for (const int64_t arc : front.arcs) {
      double weight = 0, flow = 0;
      for (const int64_t at : copies_of(arc)) {
        weight += root_weight[at] * root_weight[at];
        flow += root_weight[at] * direction[at];
      }
      schur_.weight[arc] = weight;
      schur_.raw_flow[arc] = flow;
    }
    for (SketchGroup& group : groups_) {
      Vector block{};
      for (const int64_t arc : front.arcs) {
        Vector probe{}, own{};
        for (const int64_t at : copies_of(arc)) {
          probe += root_weight[at] * group.noise[at];
          own += direction[at] * group.noise[at];
        }
        group.probe[arc] = probe;
        block += own;
      }
      group.block[front.number] = block;
    }
    schur_.work.arcs += 2 * variables_of(front).size();
    schur_.work.sketches += 2 * variables_of(front).size() * count_of(groups_) * Vector::kSize;
  }

  // Examines a region if it was reweighted or has moved in this level's window, and refreshes its
  // stale blocks. Only the fronts that it enters have offsets in the windows that now end.
  void visit(const RegionFront& front, int level) {
    int64_t& dirty_at = history_[front.number].dirty_at;
    if (dirty_at <= step_ - (1 << level) && !has_moved(front, level)) return;
    examine(front);
    schur_.work.blocks_examined += front.arcs.size() > 0;
    if (is_stale(variables_of(front))) {
      for (const int64_t at : variables_of(front)) approximation[at] = point[at];
      dirty_at = step_;
      refreshed.push_back(front.number);
      ++schur_.work.blocks_refreshed;
    }
    for (const Index child : front.children) {
      visit(schur_.fronts[child], level);
      dirty_at = std::max(dirty_at, history_[child].dirty_at);
    }
    operator_.open_windows(front, kept_after(level));
    if (dirty_at == step_) dirty_.push_back(front.number);
  }

  // Whether the sketches put a region's flow or slack at least θ/2 from the window's start.
  bool has_moved(const RegionFront& front, int level) const {
    double slack = 0, flow = 0;
    for (const SketchGroup& group : groups_) {
      const Vector slack_sketch = operator_.read_sketch(front, group.slack, level);
      Vector flow_sketch = operator_.progress[level] * group.region[front.number] - slack_sketch;
      if (operator_.is_routed) flow_sketch -= operator_.read_sketch(front, group.routed, level);
      slack += slack_sketch.squared_norm();
      flow += flow_sketch.squared_norm();
    }
    const double limit = thresholds_[level] / 2;
    return std::max(slack, flow) >= count_of(groups_) * Vector::kSize * limit * limit;
  }

  // Brings one block of `point` up to date, after the blocks above it.
  void examine(const RegionFront& front) {
    operator_.evaluate(front);
    const double now = operator_.progress[kTotal];
    const double progress = now - std::exchange(history_[front.number].progress, now);
    for (const int64_t arc : front.arcs) {
      ArcHistory& last = arc_history_[arc];
      const double drop = total_potential(schur_.tail[arc]) - total_potential(schur_.head[arc]);
      const double slack_drop = drop - std::exchange(last.drop, drop);
      double flow_drop = slack_drop;
      if (operator_.is_routed && schur_.weight[arc] != 0) {  // The copies share it by weight.
        const double routed = operator_.outflow[schur_.arc_slot(arc)][kTotal];
        flow_drop += (routed - std::exchange(last.routed, routed)) / schur_.weight[arc];
      }
      for (const int64_t at : copies_of(arc)) {
        const double root = root_weight[at];
        const double flow = root * (progress * direction[at] - root * flow_drop);
        point[at].floor_gap += flow;
        point[at].ceiling_gap -= flow;
        point[at].slack += slack_drop;
      }
    }
    schur_.work.arcs += front.arcs.size() * (5 * copies_ + (operator_.is_routed ? 5 : 2));
  }

  bool is_stale(Range variables) const {
    for (const int64_t at : variables) {
      const Variable &now = point[at], &old = approximation[at];
      const double flow = now.floor_gap < now.ceiling_gap ? now.floor_gap - old.floor_gap
                                                          : now.ceiling_gap - old.ceiling_gap;
      schur_.work.arcs += 4;
      if (std::abs(flow) > staleness_ * root_weight[at]) return true;
      if (std::abs(now.slack - old.slack) * root_weight[at] > staleness_) return true;
    }
    return false;
  }

  DynamicSc& schur_;
  const int copies_;
  const double staleness_;
  const std::vector<double> thresholds_;
  TreeOperator operator_;
  std::vector<SketchGroup> groups_;
  Buffer<FrontHistory> history_;
  Buffer<ArcHistory> arc_history_;
  Buffer<Index> dirty_;  // The paths above the refreshed blocks, in rising order
  double squared_norm_ = 0;
  int64_t step_ = 0;  // k, since Initialize
};

}  // namespace

template <>
std::unique_ptr<MaintainSoln> make_maintain_soln<kCompiledFor>(DynamicSc& schur, int copies,
                                                               double staleness,
                                                               View<double> thresholds,
                                                               View<double> noise) {
  require(copies > 0 && copies <= kMostCopies, "an arc has one to three copies");
  require(thresholds.size() <= kTotal, "there are more levels than windows");
  return std::make_unique<ImplicitSolution>(schur, copies, staleness, thresholds, noise);
}

}  // namespace gpuflow::robust
