// The sampled Laplacian. Threads share the fronts of one scenario level by level, or take whole
// scenarios if there are enough. The result is the same for any number of threads.
#include "gpuflow/backends/cpu_backend/backend.hpp"
#include "gpuflow/backends/cpu_backend/sampled/front.hpp"

namespace gpuflow::cpu {
namespace {

// An edge is kept with this many times its leverage as its probability, and more after a stall.
constexpr double kOversampling = 3;
constexpr Index kDense = 4;  // Edges to a node. With fewer, degrees say too little to thin by.
// The grounded forest understates smooth errors, so it is held to a part of the usual error's
// energy. It gives way to sampling for good when a solve needs more iterations than this.
constexpr double kForestCaution = 0.1;
constexpr Index kForestPatience = 12;
// A Newton direction's usual energy, for each node and unit of μ. A solution with far more has it
// in a few arcs that are far off centre, and must not excuse errors that would swamp the others.
constexpr double kUsualEnergy = 2;
constexpr Index kMostDraws = 4;

// What all scenarios have in common.
struct Common : Setting {
  Sampling sampling;
  std::vector<Shape> shapes{};
  std::vector<std::vector<Index>> levels{};  // Of fronts, the leaves first
  std::vector<Scratch> scratch = std::vector<Scratch>(team.threads);
  bool shares_fronts = false;
};

// One scenario's factor, and its conjugate gradients.
class System {
 public:
  explicit System(Common& common) : common_(common), results_(common.shapes.size()) {
    for (const Shape& shape : common.shapes) fronts_.emplace_back(shape);
    for (Index front = 0; front < common.tree.fronts(); ++front) {
      for (const Index child : common.tree.children(front)) fronts_[front].adopt(fronts_[child]);
    }
  }

  void factor(const double* weight) {
    is_warm_ = false;
    if (!tries_forest_) return sample(weight);
    fronts_[0].set_weights(weight);
    effort["entries"] += static_cast<int64_t>(fronts_[0].factor_forest());
    ++effort["factors"];
  }

  // The last solution for these weights is the first guess.
  void solve(double* vector) {
    const double slope =
        sum(kUpwards, [&](Front& front, int) { return front.begin(vector, is_warm_); });
    const double curvature =
        is_warm_ ? sum(kUpwards, [](Front& front, int) { return front.multiply(); }) : 0;
    const double length = curvature > 0 ? slope / curvature : 0;
    conjugate_gradients(length * slope, advance(length));
    for (const Front& front : fronts_) front.read(vector);
    is_warm_ = true;
    ++effort["solves"];
  }

  int thread = 0;  // The one that has this scenario
  double usual_energy = HUGE_VAL;
  Effort effort;  // What has not been reported yet

 private:
  enum Way : uint8_t { kUpwards, kDownwards };

  // Factors the thinned graph, with new weights if there are any.
  void sample(const double* weight) {
    if (factors_ > 0) {
      sum(kDownwards, [&](Front& front, int worker) {
        front.estimate_resistances(seed(front, 0), common_.scratch[worker].sketches);
        return 0;
      });
    }
    eliminate(1, [&](Front& front, Buffer<Edge>& edges) {
      if (weight != nullptr) front.set_weights(weight);
      const bool is_sparse = front.shape.edges() / kDense < front.shape.size;
      if (factors_ == 0 && is_sparse) return front.list_all(edges);
      front.list_thinned(oversampling_, seed(front, 1), edges);
    });
    oversampling_ = (oversampling_ + kOversampling) / 2;
  }

  // The error's energy ‖x − L⁻¹b‖²_L is close to r·z, and the solution's is the sum of what each
  // iteration gains. This gives up on numbers that are not finite, and if even the densest factor
  // stalls. A poor solution costs only time, since the finish is exact from any iterate.
  void conjugate_gradients(double energy, double error) {
    const Sampling& rule = common_.sampling;
    double kept = 0;
    const auto goal = [&] {
      return rule.tolerance * rule.tolerance * (tries_forest_ ? kForestCaution : 1) *
             std::min(energy, usual_energy);
    };
    for (Index draws = 1, iterations = 0; error > goal(); ++iterations) {
      if (iterations == (tries_forest_ ? kForestPatience : rule.patience)) {
        if (std::exchange(tries_forest_, false)) {
          sample(nullptr);
        } else {
          ++effort["stalls"];
          if (draws >= kMostDraws) return;
          oversampling_ *= 4;
          eliminate(draws *= 2, [](Front& front, Buffer<Edge>& edges) { front.list_all(edges); });
        }
        kept = iterations = 0;
        error = advance(0);
      }
      const double curvature = sum(kDownwards, [&](Front& front, int) {
        front.turn(kept);
        return front.multiply();
      });
      if (!(curvature > 0 && error > 0)) return;
      const double length = error / curvature, previous = error;
      energy += length * error;
      error = advance(length);
      kept = error / previous;
      ++effort["iterations"];
    }
  }

  double advance(double length) {
    return sum(kUpwards, [&](Front& front, int) { return front.advance(length); });
  }

  void eliminate(Index draws, const std::function<void(Front&, Buffer<Edge>&)>& list_edges) {
    effort["entries"] += static_cast<int64_t>(sum(kUpwards, [&](Front& front, int worker) {
      Scratch& scratch = common_.scratch[worker];
      list_edges(front, scratch.edges);
      return front.eliminate(scratch, draws, seed(front, 2),
                             [&](int64_t steps) { common_.team.count(worker, steps); });
    }));
    ++factors_;
    ++effort["factors"];
  }

  // The start of a run of seeds that no other front, use or factor has.
  uint64_t seed(const Front& front, int use) const {
    return ((3 * factors_ + use) * fronts_.size() + (&front - fronts_.data())) << 32;
  }

  double sum(Way way, const std::function<double(Front&, int)>& work) {
    const auto& levels = common_.levels;
    for (size_t done = 0; done < levels.size(); ++done) {
      const std::vector<Index>& level = levels[way == kUpwards ? done : levels.size() - 1 - done];
      common_.team.run(count_of(level), common_.shares_fronts, [&](Index task, int helper) {
        const int worker = common_.shares_fronts ? helper : thread;
        Front& front = fronts_[level[task]];
        results_[level[task]] = work(front, worker);
        common_.team.count(worker, int64_t{front.shape.size} + front.shape.edges());
      });
    }
    return std::accumulate(results_.begin(), results_.end(), 0.0);
  }

  Common& common_;
  std::vector<Front> fronts_;
  std::vector<double> results_;
  uint64_t factors_ = 0;
  bool is_warm_ = false;
  bool tries_forest_ = common_.shapes.size() == 1;  // A graph with no small cut may suit it.
  double oversampling_ = 3 * kOversampling;         // The first step has only the degrees to go by.
};

class SampledLaplacian final : public Laplacian, public Common {
 public:
  SampledLaplacian(const Setting& setting, const Sampling& sampling) : Common{setting, sampling} {
    std::vector<size_t> level(tree.fronts(), 0);
    for (Index front = 0; front < tree.fronts(); ++front) {
      shapes.emplace_back(tree, front);
      for (const Index child : tree.children(front)) {
        level[front] = std::max(level[front], level[child] + 1);
      }
      levels.resize(std::max(levels.size(), level[front] + 1));
      levels[level[front]].push_back(front);
    }
    shares_fronts = tree.arcs() > team.grain && levels[0].size() > scenarios;
    while (systems_.size() < scenarios) systems_.emplace_back(*this);
  }

  void factor(View<double> weight, std::optional<View<Index>> /*fronts*/) override {
    for_systems(weight, tree.arcs(), &System::factor);
  }

  void solve(Span<double> vector) override { for_systems(vector, tree.nodes(), &System::solve); }

  void set_scale(View<double> mu) override {
    require_size(systems_.size(), mu);
    for (size_t index = 0; index < mu.size(); ++index) {
      systems_[index].usual_energy = kUsualEnergy * tree.nodes() * mu[index];
    }
  }

 private:
  void for_systems(auto values, size_t length, auto work) {
    require_size(systems_.size() * length, values);
    team.run(count_of(systems_), !shares_fronts, [&](Index scenario, int thread) {
      systems_[scenario].thread = thread;
      (systems_[scenario].*work)(values.data() + scenario * length);
    });
    for (System& system : systems_) sampling.add_effort(std::exchange(system.effort, {}));
  }

  std::vector<System> systems_;
};

}  // namespace

template <>
std::unique_ptr<Laplacian> Compiled<kCompiledFor>::sampled(const Setting& setting,
                                                           const Sampling& sampling) {
  return std::make_unique<SampledLaplacian>(setting, sampling);
}

}  // namespace gpuflow::cpu
