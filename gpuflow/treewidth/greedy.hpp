// Greedy elimination on a small dense graph, held as rows of bits.
#pragma once

#include <algorithm>
#include <bit>

#include "gpuflow/core/buffer.hpp"
#include "gpuflow/core/instruction_set.hpp"

namespace gpuflow::treewidth {

inline uint64_t bit_of(Index vertex) { return uint64_t{1} << (vertex & 63); }

// Calls visit(vertex) for each bit that is set in the word at this place of a row.
template <class Visit>
void for_each_bit(uint64_t word, Index place, Visit visit) {
  for (; word != 0; word &= word - 1) visit(64 * place + std::countr_zero(word));
}

using Outcome = std::pair<bool, int64_t>;  // Whether an elimination finished, and its work.

struct DenseGraph {
  explicit DenseGraph(Index most)
      : rows(int64_t{most} * (most / 64 + 1)), noise(most, 1), order(most), listed(most + 1) {}

  uint64_t* row(Index vertex) { return &rows[int64_t{vertex} * words]; }

  void clear(Index vertices) {
    size = vertices;
    words = (size + 63) / 64;
    std::fill_n(rows.begin(), size * words, 0);
  }

  bool is_clique() const {
    Index ends = 0;
    for (Index place = 0; place < size * words; ++place) ends += std::popcount(rows[place]);
    return ends == size * (size - 1);
  }

  // The vertices in a row, until `listed` is used again.
  View<Index> neighbours(Index vertex) {
    Index* end = listed.data();
    for (Index place = 0, count = words; place < count; ++place) {
      for_each_bit(row(vertex)[place], place, [&](Index other) { *end++ = other; });
    }
    return {listed.data(), end};
  }

  // Keeps eliminating the vertex of least (fill + tilt · degree) · noise, where its fill is the
  // number of edges that this adds. An infinite tilt means least degree. Gives up if a bag would
  // have more than `largest` vertices, or once Σ (price[degree + 1] − price[degree]) passes
  // `budget`. Otherwise each row is left with its vertex's neighbours at its turn in `order`.
  template <InstructionSet set>
  Outcome eliminate(Index largest, double tilt, View<double> price, double budget);

  Index size = 0, words = 0;
  Buffer<uint64_t> rows;
  Buffer<double> noise;
  Buffer<Index> order, listed;
};

constexpr Index kMostVertices = 2048;  // In one dense graph. A larger bag is left as it is.

}  // namespace gpuflow::treewidth
