// Nested dissection by breadth-first levels.
#include <ranges>

#include "gpuflow/graph/tasks.hpp"
#include "gpuflow/separator_tree/forest.hpp"

namespace gpuflow::separators {
namespace {

// The nodes order[begin] … order[end − 1], which have `depth` cuts above them.
struct NodeRun {
  Index begin, end, depth;
  uint8_t searches;
};

// Every level of a search separates the levels before it from those after. On grids and on plans
// over time these are about the best separators there are, at a small fraction of METIS's cost.
class LevelCuts {
 public:
  std::vector<NodeRun> regions, cuts, deferred;

  LevelCuts(const Graph& graph, Span<Index> order, Span<uint8_t> stamps)
      : search_(graph), order_(order), stamps_(stamps) {}

  // Cuts each component of a part. Large parts that need more cuts are deferred, for any thread.
  void dissect(NodeRun part, Index large, Pulse& pulse) {
    const Buffer<Index> nodes(order_.begin() + part.begin, order_.begin() + part.end);
    const uint8_t now = part.searches += 2;  // Parts shrink by a quarter, so this stays below 255.
    std::vector<NodeRun> waiting;
    for (const Index origin : std::views::reverse(nodes)) {
      if (stamps_[origin] >= now - 1) continue;
      const Groups<Index>& levels = search_.run(origin, stamps_, now - 1);
      const Index size = levels.start.back();
      if (size >= kLeastRegion) search_.run(levels.items[size - 1], stamps_, now);
      std::copy_n(levels.items.begin(), size, &order_[part.begin]);
      split(levels, 0, levels.size(), part, waiting);
      part.begin += size;
      pulse.count(10 * int64_t{size});
    }
    for (const NodeRun& next : waiting) {
      next.end - next.begin > large ? deferred.push_back(next) : dissect(next, large, pulse);
    }
  }

 private:
  static constexpr Index kLeastRegion = 400;

  // Cuts a run of levels again and again without a new search. The search began at `at.begin`.
  void split(const Groups<Index>& levels, Index low, Index high, NodeRun at,
             std::vector<NodeRun>& waiting) {
    const auto part = [&](Index from, Index to) {
      return NodeRun{at.begin + levels.start[from], at.begin + levels.start[to], at.depth,
                     at.searches};
    };
    const Index level = best_level(levels.start, low, high);
    if (level == kNone) return regions.push_back(part(low, high));
    if (high - low < std::min(levels.size(), count_of(levels[level]))) {
      return waiting.push_back(part(low, high));  // It is too short for its width: cut it across.
    }
    for (const Index node : levels[level]) stamps_[node] = UINT8_MAX;
    cuts.push_back(part(level, level + 1));
    ++at.depth;
    split(levels, low, level, at, waiting);
    split(levels, level + 1, high, at, waiting);
  }

  // The level that is smallest for the balance that it gives, if any is worth cutting at.
  static Index best_level(View<Index> start, Index low, Index high) {
    const double size = start[high] - start[low];
    Index best = kNone;
    double least = 1 / size;
    for (Index level = low + 1; size >= kLeastRegion && level < high - 1; ++level) {
      const double before = start[level] - start[low], after = start[high] - start[level + 1];
      const double score = (start[level + 1] - start[level]) / (before * after);
      if (score >= least || 4 * std::min(before, after) <= size) continue;
      best = level;
      least = score;
    }
    return best;
  }

  LevelSearch search_;
  Span<Index> order_;
  Span<uint8_t> stamps_;
};

}  // namespace

std::tuple<Buffer<Index>, Index> level_cuts(const Graph& graph, int threads, Pulse pulse) {
  threads = threads_worth(10 * int64_t{graph.size()}, threads);
  Buffer<Index> order(graph.size()), stage(graph.size());
  std::iota(order.begin(), order.end(), 0);
  Buffer<uint8_t> stamps(graph.size(), 0);
  std::vector<LevelCuts> workers;
  while (count_of(workers) < threads) workers.emplace_back(graph, order, stamps);
  const auto collected = [&](std::vector<NodeRun> LevelCuts::* list) {
    std::vector<NodeRun> all;
    for (LevelCuts& worker : workers) {
      for (const NodeRun& part : std::exchange(worker.*list, {})) all.push_back(part);
    }
    std::ranges::sort(all, {}, [](NodeRun part) { return std::pair(-part.depth, part.begin); });
    return all;
  };
  for (std::vector<NodeRun> parts{{0, graph.size(), 0, 0}}; !parts.empty();) {
    share_tasks(count_of(parts), threads, pulse, [&](Index task, int thread, Pulse& own_pulse) {
      workers[thread].dissect(parts[task], graph.size() / (8 * threads), own_pulse);
    });
    parts = collected(&LevelCuts::deferred);
  }
  const std::vector<NodeRun> regions = collected(&LevelCuts::regions);
  Index stages = 0;
  for (const std::vector<NodeRun>& parts : {regions, collected(&LevelCuts::cuts)}) {
    for (const NodeRun& part : parts) {
      for (Index place = part.begin; place < part.end; ++place) stage[order[place]] = stages;
      ++stages;
    }
  }
  return {std::move(stage), count_of(regions)};
}

}  // namespace gpuflow::separators
