// Eliminates one node by sampling (Kyng and Sachdeva; Gao, Kyng and Spielman).
//
// Exact elimination replaces a node's star, with weights w_1 ≤ … ≤ w_k and their sum W, by the
// clique w_i w_j / W. Here each neighbour i < k draws one j > i with probability in proportion to
// w_j, and is joined to it with weight w_i (w_{i+1} + … + w_k) / W. That is a tree on the
// neighbours, and the clique is its expectation. A neighbour may split its weight over several
// draws, for less variance.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

#include "gpuflow/core/buffer.hpp"
#include "gpuflow/core/lanes.hpp"

namespace gpuflow {

struct Edge {
  Index one, other;
  double weight;
};

inline namespace GPUFLOW_COMPILED_FOR {

// 64 bits that look random and depend only on the seed (SplitMix64's mixing).
inline uint64_t random_bits(uint64_t seed) {
  uint64_t bits = seed * 0x9E3779B97F4A7C15;
  bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
  return (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
}

// A number in [0, 1) from those bits.
inline double uniform(uint64_t seed) {
  return static_cast<double>(static_cast<int64_t>(random_bits(seed) >> 11)) * 0x1p-53;
}

// 31 bits that rise with a positive weight. The upper 11 count its powers of two.
inline int32_t magnitude(double weight) {
  return static_cast<int32_t>(std::bit_cast<uint64_t>(weight) >> 32) & INT32_MAX;
}

// The edges from a node to one neighbour, merged.
struct Spoke {
  Index neighbour;
  Index parts;  // How many edges it stands for, which is the most that it draws.
  double weight;
};

// Room to sort a node's spokes and draw the edges that replace them.
class Star {
 public:
  // Returns the pivot W. Nearly equal weights may come in either order, which leaves the
  // expectation as it is.
  double sort(View<Spoke> spokes) {
    count_ = count_of(spokes);
    if (sorted_.size() < spokes.size()) {
      sorted_.resize(2 * spokes.size());
      share_down_to_.resize(2 * spokes.size() + kLanes<float>);
    }
    pivot_ = 0;
    for (const Spoke& spoke : spokes) pivot_ += spoke.weight;
    count_ <= kSmall ? sort_by_ranks(spokes) : sort_by_buckets(spokes);
    return pivot_;
  }

  View<Spoke> heaviest_first() const { return {sorted_.data(), static_cast<size_t>(count_)}; }

  // Calls join(one, other, weight) for each edge drawn. The draws step round the unit interval by
  // the golden ratio from one random start. Each is uniform, and together they spread over the
  // heavier neighbours more evenly than independent ones.
  void sample(uint64_t seed, Index most_draws, auto join) {
    const Spoke* const spokes = sorted_.data();
    const double per_pivot = 1 / pivot_;
    double share = 0;
    for (Index depth = 0; depth < count_; ++depth) {
      share_down_to_[depth] = static_cast<float>(share += spokes[depth].weight * per_pivot);
    }
    store(&share_down_to_[count_], spread(2.0F));
    auto chance = static_cast<uint32_t>(random_bits(seed) >> 32);
    share = 0;
    for (Index depth = 1, count = count_; depth < count; ++depth) {
      share += spokes[depth - 1].weight * per_pivot;
      const Index draws = std::min(spokes[depth].parts, most_draws);
      double weight = spokes[depth].weight * share;
      if (draws > 1) weight /= draws;
      for (Index draw = 0; draw < draws; ++draw) {
        chance += kGoldenRatio;
        const Index drawn = search(depth, static_cast<float>(chance * 0x1p-32 * share));
        join(spokes[depth].neighbour, spokes[std::min(drawn, depth - 1)].neighbour, weight);
      }
    }
  }

 private:
  // Up to here, comparing all pairs in vector registers beats a sort that branches.
  static constexpr Index kSmall = 128;
  static constexpr Index kBuckets = 256;
  static constexpr uint32_t kGoldenRatio = 0x9E3779B9;

  void sort_by_ranks(View<Spoke> spokes) {
    std::array<int32_t, kSmall> key, rank;
    const Index count = count_;
    for (Index place = 0; place < count; ++place) {
      key[place] = (magnitude(spokes[place].weight) & -kSmall) | place;
    }
    for (Index first = 0; first < count; first += kLanes<int32_t>) {
      const Lanes<int32_t> keys = load(&key[first]);
      Lanes<int32_t> heavier{};
      for (Index place = 0; place < count; ++place) heavier -= keys < key[place];
      store(&rank[first], heavier);
    }
    for (Index place = 0; place < count; ++place) sorted_[rank[place]] = spokes[place];
  }

  // There are two buckets to each power of two below the pivot.
  void sort_by_buckets(View<Spoke> spokes) {
    const auto bucket = [pivot = magnitude(pivot_)](const Spoke& spoke) {
      return std::clamp((pivot - magnitude(spoke.weight)) >> 19, 0, kBuckets - 1);
    };
    std::array<Index, kBuckets + 1> start{};
    for (const Spoke& spoke : spokes) ++start[bucket(spoke) + 1];
    std::partial_sum(start.begin(), start.end(), start.begin());
    for (const Spoke& spoke : spokes) sorted_[start[bucket(spoke)]++] = spoke;
  }

  // How many shares are below a value, given that none is from `count` on.
  Index search(Index count, float value) const {
    const float* rising = share_down_to_.data();
    for (; count > kLanes<float>; count -= count / 2) {
      // The sign's bit is used, since a comparison would be compiled to a branch.
      rising += count / 2 & (std::bit_cast<int32_t>(rising[count / 2 - 1] - value) >> 31);
    }
    return static_cast<Index>(rising - share_down_to_.data()) + count_below(load(rising), value);
  }

  Index count_ = 0;
  double pivot_ = 0;
  Buffer<Spoke> sorted_;
  Buffer<float> share_down_to_;  // By depth below the heaviest spoke, as a share of the pivot.
};

}  // namespace GPUFLOW_COMPILED_FOR
}  // namespace gpuflow
