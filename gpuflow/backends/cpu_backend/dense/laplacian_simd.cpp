// The exact Laplacian, with its fronts spread over threads.
#include "gpuflow/backends/cpu_backend/backend.hpp"
#include "gpuflow/backends/cpu_backend/dense/block.hpp"
#include "gpuflow/separator_tree/forest.hpp"

namespace gpuflow::cpu {
namespace {

constexpr Index kPanel = 64;  // Pivots that are applied together, for the cache
constexpr Index kStrip = 16 * kRows;
constexpr Index kCachedFronts = 16;  // So many are swept while their factor is still in the cache.
constexpr Index kArcsAhead = 128;
// Threads can share the strips of a front that costs this many times Team::grain.
constexpr double kGrainsToShareFront = 200;

// Fronts first … end − 1, which one thread takes in turn: whole subtrees, so that they stay in its
// cache, or else one of the few fronts above those.
struct Job {
  Index first, end;
  double cost;
};

// Jobs that depend only on earlier stages.
struct Stage {
  std::vector<Job> jobs;
  bool is_shared = false;  // Whether they are worth handing to several threads
};

// Runs of subtrees that cost up to `share` come first. The fronts above them go level by level.
std::vector<Stage> stages_for(const TreeView& tree, View<double> cost, View<double> subtree_cost,
                              double share) {
  std::vector<Stage> stages(1);
  std::vector<Job> bottom;
  Buffer<Index> level(tree.fronts(), 0);
  bool is_open = false;
  for (Index front = tree.fronts() - 1; front >= 0; --front) {
    const Index parent = tree.parent[front];
    if (subtree_cost[front] > share) {
      is_open = false;
      continue;
    }
    if (parent == kNone || subtree_cost[parent] > share) {
      is_open = is_open && bottom.back().cost + subtree_cost[front] <= share;
    }
    if (!is_open) bottom.push_back({front, front + 1, 0});
    is_open = true;
    bottom.back().first = front;
    bottom.back().cost += cost[front];
  }
  stages[0].jobs.assign(bottom.rbegin(), bottom.rend());
  for (Index front = 0; front < tree.fronts(); ++front) {
    if (subtree_cost[front] <= share) continue;
    for (const Index child : tree.children(front)) {
      level[front] = std::max(level[front], level[child] + 1);
    }
    if (level[front] == count_of(stages)) stages.emplace_back();
    stages[level[front]].jobs.push_back({front, front + 1, cost[front]});
  }
  return stages;
}

// Plays a stage through as Team::run would, and shares it if that is quicker. Returns its time.
double settle(Stage& stage, const Team& team) {
  constexpr double kInStrips = 0.7;   // The part of a large front's cost that threads can share
  constexpr double kRunsPerStep = 4;  // A stage is handed out for two sweeps up and two down.
  std::vector<double> clock(team.threads, 0);
  double alone = 0;
  for (size_t first = 0, end = stage.jobs.size(); first < end;) {
    const auto idle = std::ranges::min_element(clock);
    const Job& job = stage.jobs[(idle - clock.begin()) % 2 == 0 ? first++ : --end];
    const bool has_strips =
        job.end == job.first + 1 && job.cost >= kGrainsToShareFront * team.grain;
    *idle += job.cost;
    alone += job.cost * (has_strips ? 1 - kInStrips + kInStrips / team.threads : 1);
  }
  const double shared = std::ranges::max(clock) + kRunsPerStep * team.grain;
  stage.is_shared = shared < alone;
  return std::min(shared, alone);
}

// The stages that should end soonest, given each front's cost in nanoseconds.
// Small jobs even out the threads' loads, but in a tall tree they leave most fronts above them.
std::vector<Stage> schedule(const TreeView& tree, View<double> cost, const Team& team) {
  constexpr int kMostJobsPerThread = 16;
  Buffer<double> subtree_cost(cost.begin(), cost.end());
  for (Index front = 0; front < tree.fronts(); ++front) {
    for (const Index child : tree.children(front)) subtree_cost[front] += subtree_cost[child];
  }
  double least_time = subtree_cost.back();
  std::vector<Stage> best{{{{0, tree.fronts(), least_time}}}};
  for (int jobs = 1; team.threads > 1 && jobs <= kMostJobsPerThread; jobs *= 2) {
    auto stages = stages_for(tree, cost, subtree_cost, subtree_cost.back() / team.threads / jobs);
    double time = 0;
    for (Stage& stage : stages) time += settle(stage, team);
    if (time > 1.2 * least_time) break;
    if (time >= least_time) continue;
    least_time = time;
    best = std::move(stages);
  }
  return best;
}

class DenseLaplacian final : public Laplacian, Setting {
 public:
  DenseLaplacian(const Setting& setting, bool is_dynamic)
      : Setting(setting), is_dynamic_(is_dynamic), arc_cell_(tree.arcs()), cells_(team.threads) {
    for (Index front = 0; front < tree.fronts(); ++front) {
      cost_.push_back(separators::front_cost(tree.own(front), tree.shared(front)));
      place_arcs(front);
    }
    stages_ = schedule(tree, cost_, team);
    place_values();
  }

  void factor(View<double> weight, std::optional<View<Index>> fronts) override {
    if (!fronts) return pass(weight, std::nullopt);
    require_size(scenarios * tree.arcs(), weight);
    require(is_dynamic_, "only a dynamic Laplacian can be factored in part");
    require_indices(*fronts, tree.fronts());
    for (scenario_ = 0; scenario_ < scenarios; ++scenario_) {
      for (const Index front : *fronts) factor_front(front, weight, 0, true);
    }
  }

  void solve(Span<double> vector) override { pass(std::nullopt, vector); }
  void factor_and_solve(View<double> weight, Span<double> vector) override { pass(weight, vector); }
  std::tuple<Rows, Rows> blocks() override { return {rows_, complements_}; }

 private:
  // Factors if there are weights, and solves if there is a vector.
  void pass(std::optional<View<double>> weight, std::optional<Span<double>> vector) {
    if (weight) require_size(scenarios * tree.arcs(), *weight);
    if (vector) require_size(scenarios * tree.nodes(), *vector);
    for (scenario_ = 0; scenario_ < scenarios; ++scenario_) {
      double* const values = vector ? vector->data() + scenario_ * tree.nodes() : nullptr;
      for (const Stage& stage : stages_) {
        team.run(count_of(stage.jobs), stage.is_shared, [&](Index task, int thread) {
          const Job& job = stage.jobs[task];
          for (Index first = job.first; first < job.end; first += kCachedFronts) {
            const Index end = std::min(first + kCachedFronts, job.end);
            for (Index front = first; weight && front < end; ++front) {
              factor_front(front, *weight, thread, !stage.is_shared);
            }
            for (Index front = first; vector && front < end; ++front)
              sweep_up(front, values, thread);
          }
        });
      }
      if (vector) sweep_down(values);
    }
  }

  void place_arcs(Index front) {
    const int64_t stride = row_stride(tree.size(front)), first = tree.first_node(front);
    if (stride * tree.own(front) > UINT32_MAX) throw std::bad_alloc();
    for (Index arc = tree.first_arc(front), end = tree.first_arc(front + 1); arc < end; ++arc) {
      const int64_t row = std::min(tree.tail[arc], tree.head[arc]) - first;
      arc_cell_[arc] = static_cast<uint32_t>(row * stride + tree.arc_column[arc]);
    }
  }

  // Zeros lie between the jobs' rows, since sweeps read a little past them. A dynamic Laplacian
  // keeps to the plan's layout, and so keeps every complement.
  void place_values() {
    std::vector<bool> starts_job(tree.fronts(), is_dynamic_);
    for (const Stage& stage : stages_) {
      for (const Job& job : stage.jobs) starts_job[job.first] = true;
    }
    std::vector<size_t> gaps;
    size_t rows = 0;
    for (Index front = 0; front < tree.fronts(); ++front) {
      const size_t own = tree.own(front), shared = tree.shared(front);
      if (starts_job[front] && !is_dynamic_) gaps.push_back(std::exchange(rows, rows + kCacheLine));
      row_start_.push_back(std::exchange(rows, rows + own * shared + own * (own + 1) / 2));
    }
    gaps.push_back(rows);
    complement_start_ = stacked(starts_job, [](size_t nodes) { return nodes * (nodes - 1) / 2; });
    carry_start_ = stacked(starts_job, std::identity());
    carry_.resize(carry_start_.back());
    const size_t stride = rows + kCacheLine, complements = complement_start_.back();
    values_.resize(scenarios * stride + (is_dynamic_ ? scenarios : 1) * complements);
    rows_ = {values_.data(), scenarios, rows, stride};
    complements_ = {rows_[scenarios], scenarios, complements, is_dynamic_ ? complements : 0};
    for (size_t scenario = 0; scenario < scenarios; ++scenario) {
      for (const size_t gap : gaps) std::fill_n(rows_[scenario] + gap, kCacheLine, 0);
    }
  }

  // Where each front leaves size(its boundary's nodes) values for its parent, and then the room for
  // all. Within a job they take the place of its children's, which keeps them in the cache.
  Buffer<size_t> stacked(const std::vector<bool>& starts_job, auto size) const {
    Buffer<size_t> start;
    size_t top = 0, room = 0;
    for (Index front = 0; front < tree.fronts(); ++front) {
      if (!tree.children(front).empty()) top = start[tree.children(front)[0]];
      if (starts_job[front]) top = room;
      start.push_back(std::exchange(top, top + size(tree.shared(front))));
      room = std::max(room, top);
    }
    start.push_back(room);
    return start;
  }

  Block block_of(Index front, int thread, size_t entries) {
    if (cells_[thread].size() < entries) cells_[thread] = Buffer<double>(entries + entries / 4);
    return {tree.size(front), cells_[thread].data(), rows_[scenario_] + row_start_[front]};
  }

  // A large front is eliminated in strips of rows, which all threads share if this one `is_alone`.
  void factor_front(Index front, View<double> weights, int thread, bool is_alone) {
    const double* const weight = weights.data() + scenario_ * tree.arcs();
    const Index own = tree.own(front), size = tree.size(front);
    const Block block = block_of(front, thread, Block::entries(size));
    block.clear();
    for (Index arc = tree.first_arc(front), end = tree.first_arc(front + 1); arc < end; ++arc) {
      __builtin_prefetch(weight + arc + kArcsAhead, 0, 2);
      block.row(0)[arc_cell_[arc]] += weight[arc];
    }
    for (const Index child : tree.children(front)) {
      block.add(tree.parent_columns(child), complements_[scenario_] + complement_start_[child]);
    }
    const bool has_strips = is_alone && cost_[front] >= kGrainsToShareFront * team.grain;
    for (Index first = 0; first < own; first += kPanel) {
      const Index last = std::min(first + kPanel, own);
      const Index rest = has_strips ? std::min((last + kRows - 1) & -kRows, size) : size;
      block.eliminate(first, last, first, rest);
      team.count(thread, int64_t{size} * size);
      if (rest == size) continue;
      team.run((size - rest + kStrip - 1) / kStrip, true, [&](Index strip, int /*thread*/) {
        const Index top = rest + strip * kStrip;
        block.eliminate(first, last, top, std::min(top + kStrip, size));
      });
    }
    block.keep_complement(own, complements_[scenario_] + complement_start_[front]);
  }

  void sweep_up(Index front, double* vector, int thread) {
    const Block block = block_of(front, thread, tree.size(front) + kCacheLine);
    double* const gained = block.row(0);
    for (Index at = 0, size = tree.size(front); at < size; at += kDoubles) store_zeros(gained + at);
    for (const Index child : tree.children(front)) {
      const double* amount = carry_.data() + carry_start_[child];
      for (const Index column : tree.parent_columns(child)) gained[column] += *amount++;
    }
    block.sweep_up(tree.own(front), vector + tree.first_node(front));
    std::copy_n(gained + tree.own(front), tree.shared(front), carry_.data() + carry_start_[front]);
    team.count(thread, int64_t{tree.own(front)} * tree.size(front));
  }

  void sweep_down(double* vector) {
    for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
      team.run(count_of(stage->jobs), stage->is_shared, [&](Index task, int thread) {
        const Job& job = stage->jobs[task];
        for (Index front = job.end - 1; front >= job.first; --front) {
          block_of(front, thread, tree.size(front) + kCacheLine)
              .sweep_down(tree.own(front), vector + tree.first_node(front),
                          tree.boundary.data() + tree.boundary_start[front], vector);
        }
      });
    }
  }

  size_t scenario_ = 0;  // They take turns.
  bool is_dynamic_;
  Buffer<double> cost_;  // By front, in nanoseconds
  std::vector<Stage> stages_;
  Buffer<uint32_t> arc_cell_;  // By arc: its place in its owner's block
  Buffer<size_t> row_start_, complement_start_, carry_start_;
  Buffer<double> values_;
  Buffer<double> carry_;  // What a sweep up has left on the fronts' boundaries
  Rows rows_{}, complements_{};
  std::vector<Buffer<double>> cells_;  // By thread
};

}  // namespace

template <>
std::unique_ptr<Laplacian> Compiled<kCompiledFor>::dense(const Setting& setting, bool is_dynamic) {
  return std::make_unique<DenseLaplacian>(setting, is_dynamic);
}

}  // namespace gpuflow::cpu
