// Narrows a tree decomposition by eliminating small regions of it afresh.
//
// A region is a subtree. Its torso is the graph on the vertices of its bags, with a clique added on
// each adhesion: the vertices that it shares with one neighbouring bag. Any decomposition of the
// torso can take the region's place. A bag whose torso is not a clique splits into smaller bags,
// and a bag within its neighbour goes. When neither applies to any bag, the bags are minimal.
//
// A move takes a random region around a large bag and eliminates its torso greedily, with noise. It
// never raises the width. If it raises Σ price[bag size] − Σ price[adhesion size] by x, it is kept
// with probability e^−x. Prices grow exponentially up to 1 for the largest bags, so the search can
// make progress for a long time before the width shows it.
#pragma once

#include <deque>

#include "gpuflow/separator_tree/forest.hpp"
#include "gpuflow/treewidth/greedy.hpp"

namespace gpuflow::treewidth {

class LocalSearch {
 public:
  // One bag for each group, unless a child's bag contains it. The roots are joined in a path.
  LocalSearch(const Graph& graph, const separators::Forest& forest, uint64_t seed);

  Index width() const { return count_of(census_) - 2; }
  double price() const;
  int64_t work() const { return work_; }  // The work so far, in about nanoseconds.

  // Makes the bags minimal, and makes moves until the width is down to `floor`. Returns false if
  // this much work ends it at a time when some bags may not be minimal.
  bool improve(double work, Index floor, Pulse pulse);
  // The arrays of a TreeDecomposition.
  std::tuple<Buffer<int64_t>, Buffer<Index>, Buffer<Index>> bags() const;

 private:
  // Tree edge e has the ends 2e and 2e + 1. Dead bags and edges are used again.
  struct Bag {
    std::vector<Index> members, ends;  // A dead bag has no members. Those of others are sorted.
    bool is_queued = false, is_candidate = false, is_inside = false;
  };

  Index size_of(Index bag) const { return count_of(bags_[bag].members); }
  double uniform();
  Index pick(size_t count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }
  void set_prices();
  Index new_bag();
  void enter(Index bag);
  void retire(Index bag);
  void attach(Index end, Index bag) { bags_[owner_[end] = bag].ends.push_back(end); }
  void link(Index bag, Index other);

  void step();
  void rework(Index seed, Index goal, bool is_move);
  double grow_region(Index seed, Index goal);
  View<Index> places_among(View<Index> sorted);
  Index build_torso();
  void absorb(Index through);
  void replace_region();

  Groups<Index, int64_t> neighbours_;  // Each vertex's neighbours, in rising order.
  std::vector<Bag> bags_;
  Buffer<Index> owner_;  // By end: its bag, or kNone.
  Buffer<Index> dead_bags_, dead_edges_, candidates_;
  std::deque<Index> queue_;  // The bags that may not be minimal.
  Buffer<Index> census_;     // By size, up to the largest: how many bags have it.
  Buffer<double> price_;     // The price of a bag, by its size.
  uint64_t random_;
  int64_t work_ = 0;

  // The region's bags, and its sorted vertices. The torso numbers those by their place.
  Buffer<Index> region_, vertices_, place_, frontier_;
  DenseGraph torso_;
};

}  // namespace gpuflow::treewidth
