// The per-arc steps. `move` waits for the next `prepare_predictor`, and `predict` already gathers
// the corrector's right-hand side, which is linear in the target. The scenarios' arcs and nodes are
// numbered as one graph. Each thread takes a run of arcs, and adds into slots of its own.
#include "gpuflow/backends/cpu_backend/backend.hpp"
#include "gpuflow/backends/formulas.h"
#include "gpuflow/core/lanes.hpp"

namespace gpuflow::cpu {
namespace {

constexpr double kArcCost = 4;  // Nanoseconds in a pass
constexpr Index kAhead = 256;

using Pair [[gnu::vector_size(16)]] = double;

// The numbers that a scenario's step was made with.
struct StepSettings {
  double proximal = 0, target = 0, primal = 0, dual = 0;
  double next_proximal = 0, least_weight = 0;
};

// The slots of `dy` and `sums` are the nodes, and then the runs' copies of nodes.
struct Arrays : Point {
  const Index *tail, *head;  // Slots
  double* weight;  // From `predict` until the next `prepare_predictor`, the predictor's df
  double* dy;
  Pair* sums;  // Of the right-hand side: the constant part, and the target's factor
};

// What a pass finds in one run, lane by lane.
struct Findings {
  Doubles primal{}, dual{}, gap{};
};

// A vector of arcs. Only the last of a run may have idle lanes.
struct Arcs {
  Doubles real(Doubles values) const { return count == kDoubles ? values : part(values, 0, count); }

  Doubles read(const double* array) const {
    __builtin_prefetch(array + first + kAhead, 0, 2);
    Doubles values{};
    std::memcpy(&values, array + first, count * sizeof(double));
    return values;
  }

  void write(double* array, Doubles values) const { store_part(array + first, values, 0, count); }

  Doubles drop() const {
    const auto at = [&]<int... kLane>(const Index* slot, std::integer_sequence<int, kLane...>) {
      return Doubles{arrays.dy[slot[kLane < count ? kLane : 0]]...};
    };
    const std::make_integer_sequence<int, kDoubles> lanes;
    return at(arrays.tail + first, lanes) - at(arrays.head + first, lanes);
  }

  // Moves the two parts of each arc's amount from its tail's sums to its head's.
  void carry(Doubles constant, Doubles per_target) const {
#pragma GCC unroll 8
    for (int lane = 0; lane < count; ++lane) {
      const Pair amount{constant[lane], per_target[lane]};
      arrays.sums[arrays.tail[first + lane]] -= amount;
      arrays.sums[arrays.head[first + lane]] += amount;
    }
  }

  void prepare(const StepSettings& step, Findings& sum) {
    if (step.primal > 0 || step.dual > 0) {
      arc.weigh(step.proximal);
      arc.aim(read(arrays.weight), step.target);
      arc.move(drop(), step.primal, step.dual, step.target);
      write(arrays.f.data(), arc.f);
      write(arrays.g.data(), arc.g);
      write(arrays.z.data(), arc.z);
      write(arrays.v.data(), arc.v);
      write(arrays.s.data(), arc.s);
    }
    arc.weigh(step.next_proximal);
    write(arrays.weight, larger(arc.w, spread(step.least_weight)));
    sum.gap += real(arc.f * arc.z + arc.g * arc.v);
    carry(arc.f - arc.w * arc.s, Doubles{});
  }

  // The predictor has −dz/z = 1 + df/f and −dv/v = 1 − df/g, which saves two divisions.
  void predict(const StepSettings& step, Findings& most) {
    arc.weigh(step.proximal);
    const auto change = arc.step(drop());
    write(arrays.weight, change.df);
    const Doubles dual = 1 + larger(change.df * arc.per_f, -change.df * arc.per_g);
    most.primal = larger(real(arc.primal_shrinkage(change)), most.primal);
    most.dual = larger(real(dual), most.dual);
    arc.aim(change.df, 0);
    carry(arc.f - arc.w * arc.q(), arc.w * (arc.per_f - arc.per_g));
  }

  void correct(const StepSettings& step, Findings& most) {
    arc.weigh(step.proximal);
    arc.aim(read(arrays.weight), step.target);
    const auto change = arc.step(drop());
    most.primal = larger(real(arc.primal_shrinkage(change)), most.primal);
    most.dual = larger(real(arc.dual_shrinkage(change)), most.dual);
  }

  const Arrays& arrays;
  size_t first;
  int count;
  formulas::NewtonArc<Doubles> arc{
      read(arrays.f.data()), read(arrays.g.data()),
      read(arrays.z.data()), read(arrays.v.data()),
      read(arrays.s.data()), arrays.h.empty() ? Doubles{} : read(arrays.h.data())};
};

// The arguments are copies, so that the compiler knows that no store changes them.
template <auto kVisit>
[[gnu::flatten]] Findings visit_arcs(Arrays arrays, StepSettings step, size_t arc, size_t end) {
  Findings found;
  for (; arc + kDoubles <= end; arc += kDoubles) (Arcs{arrays, arc, kDoubles}.*kVisit)(step, found);
  if (arc < end) (Arcs{arrays, arc, static_cast<int>(end - arc)}.*kVisit)(step, found);
  return found;
}

// Arcs of one scenario that one thread takes. It adds to its own nodes, and to copies of others.
struct Run {
  struct Copy {
    Index node, slot;
  };

  size_t scenario, first_arc, end_arc, first_node, end_node;
  Buffer<Copy> borrowed{};  // This run's copies of other nodes
  Buffer<Copy> lent{};      // Other runs' copies of its nodes
  Findings found{};
};

class CompiledIterate final : public Iterate, Setting {
 public:
  CompiledIterate(const Setting& setting, const Point& point)
      : Setting(setting), steps_(scenarios), tail_(point.f.size()), head_(point.f.size()) {
    require_size(scenarios * arcs_, point.f, point.g, point.z, point.v, point.s,
                 point.h.empty() ? point.f : point.h);
    require_size(scenarios * nodes_, point.y, point.supply);
    cut_runs();
    weight_.resize(point.f.size() + 1);  // NumPy wants an address even for an empty array.
    dy_.resize(assign_slots() + 1, 0);
    sums_.resize(dy_.size());
    arrays_ = {point, tail_.data(), head_.data(), weight_.data(), dy_.data(), sums_.data()};
    flow = {point.f.data(), scenarios, arcs_};
    potential = {point.y.data(), scenarios, nodes_};
    weight = {weight_.data(), scenarios, arcs_};
    vector = {dy_.data(), scenarios, nodes_};
  }

  Buffer<double> prepare_predictor(View<double> proximal, View<double> least_weight) override {
    set(&StepSettings::next_proximal, proximal);
    set(&StepSettings::least_weight, least_weight);
    pass<&Arcs::prepare>(true);
    for (StepSettings& step : steps_) step.target = 0;
    set_right_sides();
    for (StepSettings& step : steps_) step = {.proximal = step.next_proximal};
    Buffer<double> gap(scenarios, 0);
    for (const Run& run : runs_) gap[run.scenario] += total(run.found.gap);
    return gap;
  }

  Rows predict() override {
    pass<&Arcs::predict>(true);
    return shrinkage(predicted_);
  }

  void prepare_corrector(View<double> target) override {
    set(&StepSettings::target, target);
    set_right_sides();
  }

  Rows correct() override {
    pass<&Arcs::correct>(false);
    return shrinkage(corrected_);
  }

  void move(View<double> primal, View<double> dual) override {
    set(&StepSettings::primal, primal);
    set(&StepSettings::dual, dual);
  }

 private:
  void set(double StepSettings::* number, View<double> by_scenario) {
    require_size(scenarios, by_scenario);
    for (size_t index = 0; index < scenarios; ++index) steps_[index].*number = by_scenario[index];
  }

  // The arcs are sorted by their lower ends, so most of a run's ends lie in one range of nodes.
  void cut_runs() {
    const double most = scenarios % team.threads == 0 ? 1 : team.threads;
    const auto count = static_cast<size_t>(std::clamp(kArcCost * arcs_ / team.grain, 1.0, most));
    const size_t length = (arcs_ / count / kDoubles + 1) * kDoubles;
    for (size_t scenario = 0, node = 0; scenario < scenarios; ++scenario) {
      for (size_t arc = 0; arc == 0 || arc < arcs_; arc += length) {
        const size_t end = std::min(arc + length, arcs_), earlier = scenario * arcs_;
        const size_t next = end < arcs_ ? std::min(tree.tail[end], tree.head[end]) : nodes_;
        const size_t end_node = std::max(node, scenario * nodes_ + next);
        runs_.push_back({scenario, earlier + arc, earlier + end, node, end_node});
        node = end_node;
      }
    }
  }

  // Returns the number of slots.
  size_t assign_slots() {
    Buffer<Index> copy_of(nodes_, kNone);
    size_t slots = scenarios * nodes_;
    for (Run& run : runs_) {
      const auto slot_of = [&, first_copy = static_cast<Index>(slots)](Index in_tree) {
        const size_t node = run.scenario * nodes_ + in_tree;
        if (node >= run.first_node && node < run.end_node) return static_cast<Index>(node);
        if (copy_of[in_tree] < first_copy) {
          copy_of[in_tree] = static_cast<Index>(slots++);
          run.borrowed.push_back({static_cast<Index>(node), copy_of[in_tree]});
          const auto owner = std::ranges::upper_bound(runs_, node, {}, &Run::end_node);
          owner->lent.push_back(run.borrowed.back());
        }
        return copy_of[in_tree];
      };
      for (size_t arc = run.first_arc; arc < run.end_arc; ++arc) {
        tail_[arc] = slot_of(tree.tail[arc - run.scenario * arcs_]);
        head_[arc] = slot_of(tree.head[arc - run.scenario * arcs_]);
      }
    }
    if (slots > INT32_MAX) throw std::bad_alloc();
    return slots;
  }

  template <auto kVisit>
  void pass(bool carries) {
    team.run(count_of(runs_), true, [&](Index task, int thread) {
      Run& run = runs_[task];
      if (carries) std::fill(&sums_[run.first_node], &sums_[run.end_node], Pair{});
      for (const auto [node, slot] : run.borrowed) {
        dy_[slot] = dy_[node];
        if (carries) sums_[slot] = Pair{};
      }
      run.found = visit_arcs<kVisit>(arrays_, steps_[run.scenario], run.first_arc, run.end_arc);
      team.count(thread, 2 * static_cast<int64_t>(run.end_arc - run.first_arc));
    });
  }

  // Lets y take a step that is waiting, and puts the right-hand side in place of dy.
  void set_right_sides() {
    team.run(count_of(runs_), true, [&](Index task, int /*thread*/) {
      const Run& run = runs_[task];
      const StepSettings step = steps_[run.scenario];
      const auto sum = [&](size_t slot) { return sums_[slot][0] + step.target * sums_[slot][1]; };
      for (size_t node = run.first_node; node < run.end_node; ++node) {
        if (step.dual > 0) arrays_.y[node] += step.dual * dy_[node];
        dy_[node] = arrays_.supply[node] + sum(node);
      }
      for (const auto [node, slot] : run.lent) dy_[node] += sum(slot);
    });
  }

  Rows shrinkage(Buffer<double>& most) const {
    most.assign(2 * scenarios, 0);
    for (const Run& run : runs_) {
      double &primal = most[run.scenario], &dual = most[scenarios + run.scenario];
      for (int lane = 0; lane < kDoubles; ++lane) {
        primal = std::max(primal, run.found.primal[lane]);
        dual = std::max(dual, run.found.dual[lane]);
      }
    }
    return {most.data(), 2, scenarios};
  }

  const size_t arcs_ = tree.arcs(), nodes_ = tree.nodes();  // Of one scenario
  std::vector<StepSettings> steps_;
  std::vector<Run> runs_;
  Buffer<Index> tail_, head_;
  Buffer<double> weight_, dy_, predicted_, corrected_;
  Buffer<Pair> sums_;
  Arrays arrays_{};
};

}  // namespace

template <>
std::unique_ptr<Iterate> Compiled<kCompiledFor>::iterate(const Setting& setting,
                                                         const Point& point) {
  return std::make_unique<CompiledIterate>(setting, point);
}

}  // namespace gpuflow::cpu
