// Compiled for each instruction set, since the baseline cannot count bits in one instruction.
#include <cmath>

#include "gpuflow/core/lanes.hpp"
#include "gpuflow/treewidth/greedy.hpp"

namespace gpuflow::treewidth {

template <InstructionSet set>
Outcome DenseGraph::eliminate(Index largest, double tilt, View<double> price, double budget) {
  const bool by_fill = !std::isinf(tilt);
  const Index size = this->size, words = this->words;  // Stores to Index arrays might alias these.
  const auto row = [rows = rows.data(), words](int64_t vertex) { return rows + vertex * words; };
  Index degree[kMostVertices], fill[kMostVertices];
  int64_t work = 0;
  const auto join = [&](Index a, Index b) {
    Index shared = 0;
    for (Index w = 0; w < words; ++w) {
      shared += __builtin_popcountll(row(a)[w] & row(b)[w]);
      for_each_bit(row(a)[w] & row(b)[w], w, [&](Index both) { --fill[both]; });
    }
    fill[a] += degree[a]++ - shared;
    fill[b] += degree[b]++ - shared;
    row(a)[b >> 6] |= bit_of(b);
    row(b)[a >> 6] |= bit_of(a);
    work += words + shared;
  };

  for (Index v = 0; v < size; ++v) {
    const View<Index> around = neighbours(v);
    Index joined = 0;
    for (const Index a : by_fill ? around : View<Index>()) {
      for (Index w = 0; w < words; ++w) joined += __builtin_popcountll(row(v)[w] & row(a)[w]);
    }
    order[v] = v;
    degree[v] = count_of(around);
    fill[v] = by_fill ? (degree[v] * (degree[v] - 1) - joined) / 2 : 1;
    work += words + degree[v] * (by_fill ? words + 3 : 1);
  }
  for (Index step = 0; step < size; ++step) {
    Index best = kNone;
    double least = HUGE_VAL;
    for (Index place = step; place < size && least >= 0; ++place) {
      const Index v = order[place];
      const double score = (by_fill ? fill[v] + tilt * degree[v] : degree[v]) * noise[v];
      if (degree[v] >= largest || (score >= least && fill[v] != 0)) continue;
      best = place;
      least = fill[v] == 0 ? -1 : score;
    }
    if (best == kNone) return {false, work};
    std::swap(order[best], order[step]);
    const Index v = order[step], count = degree[v];
    const View<Index> around = neighbours(v);
    work += 2 * (size - step) + count * (words + 4);
    const auto is_alike = [&](Index a) { return degree[a] == count; };
    if (count == size - step - 1 && std::all_of(around.begin(), around.end(), is_alike)) {
      for (Index next = step + 1; next < size; ++next) {  // A clique is left, so any order will do.
        std::copy_n(row(order[next - 1]), words, row(order[next]));
        row(order[next])[order[next] >> 6] ^= bit_of(order[next]);
      }
      return {budget >= price[count + 1] - price[0], work + int64_t{count} * words};
    }
    budget -= price[count + 1] - price[count];
    if (budget < 0) return {false, work};

    for (const Index a : fill[v] != 0 ? around : View<Index>()) {
      row(a)[a >> 6] |= bit_of(a);
      for (Index w = 0; w < words; ++w) {
        const uint64_t missing = row(v)[w] & ~row(a)[w];
        if (by_fill) {
          for_each_bit(missing, w, [&](Index b) { join(a, b); });
        } else {
          row(a)[w] |= missing;
          degree[a] += __builtin_popcountll(missing);
        }
      }
      row(a)[a >> 6] ^= bit_of(a);
    }
    for (const Index a : around) {
      row(a)[v >> 6] ^= bit_of(v);
      if (by_fill) fill[a] -= degree[a] - count;
      --degree[a];
    }
  }
  return {true, work};
}

template Outcome DenseGraph::eliminate<kCompiledFor>(Index, double, View<double>, double);

}  // namespace gpuflow::treewidth
