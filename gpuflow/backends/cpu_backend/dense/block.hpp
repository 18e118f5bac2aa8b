// One front as a dense block, and its elimination in vector registers. The equations and the
// layout of the factor are in separator_tree/plan.py.
#pragma once

#include <algorithm>

#include "gpuflow/core/buffer.hpp"
#include "gpuflow/core/lanes.hpp"

namespace gpuflow::cpu::inline GPUFLOW_COMPILED_FOR {

constexpr Index kRows = 4;       // Rows that are worked on together, in registers
constexpr Index kCacheLine = 8;  // In doubles.

// A block's rows are whole vectors long, and no shorter than the last group of rows is wide.
inline int64_t row_stride(int64_t size) {
  constexpr Index kUnit = std::max(kDoubles, kRows);
  return (size + kUnit - 1) & -kUnit;
}

// The processor's own prefetching loses track of short rows.
inline void prefetch_rows(const double* from, const double* to, Index direction) {
  constexpr int64_t kAhead = 768;
  for (; from < to; from += kCacheLine) __builtin_prefetch(from + direction * kAhead, 0, 2);
}

// An empty asm keeps the compiler from calling memset for so few bytes.
inline void store_zeros(double* address) {
  store(address, Doubles{});
  asm volatile("");
}

// Only the part above the diagonal has meaning.
struct Block {
  const Index size;
  double *const cells, *const factor;
  const int64_t stride = row_stride(size);

  static size_t entries(size_t width) { return (width + 2 * kRows) * (width + kCacheLine); }

  double* row(int64_t number) const { return cells + number * stride; }

  void clear() const {
    for (Index top = 0; top < size; top += kRows) {
      for (Index column = top & -kDoubles; column < stride; column += kDoubles) {
        for (Index k = 0; k < kRows; ++k) store_zeros(row(top + k) + column);
      }
    }
  }

  // Adds a child's complement, whose columns are these of the block.
  void add(View<Index> column, const double* complement) const {
    for (size_t i = 0; i + 1 < column.size(); ++i) {
      double* const target = row(column[i]);
      for (const Index place : column.subspan(i + 1)) target[place] += *complement++;
    }
  }

  // Applies pivots first … last − 1 to rows top … end − 1, finishing those that are pivots.
  void eliminate(Index first, Index last, Index top, Index end) const {
    const auto width = static_cast<Index>(stride);
    for (; top < std::min(end, last); top += kRows) {
      if (top > first) apply(first, top, top, top & -kDoubles, width);
      finish_group(top, last - top);
    }
    for (Index left = top & -kDoubles; left < width; left += kTile) {
      const Index right = std::min(left + kTile, width);
      for (Index group = top; group < std::min(end, right); group += kRows) {
        apply(first, last, group, std::max(left, group & -kDoubles), right);
      }
    }
  }

  // A row's last vector may run over into the next row's place, but not past the end.
  void keep_complement(Index own, double* complement) const {
    const double* const end = complement + (int64_t{size - own} * (size - own - 1) >> 1);
    for (Index k = own; k < size - 1; complement += size - ++k) {
      for (Index j = 0; j < size - k - 1; j += kDoubles) {
        const auto room = static_cast<int>(std::min<int64_t>(end - complement - j, kDoubles));
        store_part(complement + j, load(row(k) + k + 1 + j), 0, room);
      }
    }
  }

  // r_j += X_kj r_k, four rows at a time, by own column. What each column gains is added in row(0),
  // to the children's parts. Lanes outside a row take any values: nothing reads them again.
  void sweep_up(Index own, double* r) const {
    double* const gained = cells;
    for (Index top = 0; top < own; top += kRows) {
      const Index rest = std::min(top + kRows, own);
      const double* x[kRows];
      double amount[kRows] = {};
#pragma GCC unroll 4
      for (Index k = 0; k < kRows; ++k) {
        x[k] = factor_row(std::min(top + k, rest - 1));
        if (top + k >= rest) continue;
        amount[k] = r[top + k] + gained[top + k];
        for (Index j = 0; j < k; ++j) amount[k] += x[j][top + k] * amount[j];
        r[top + k] = amount[k];
      }
      prefetch_rows(x[0] + top, x[kRows - 1] + size, 1);
      for (Index column = rest & -kDoubles; column < size; column += kDoubles) {
        Doubles sums = load(gained + column);
        for (Index k = 0; k < kRows; ++k) sums += amount[k] * load(x[k] + column);
        store(gained + column, sums);
      }
    }
  }

  // y_k = r_k / d_k + Σ_j X_kj y_j, in place of r. Four rows share each load of y, and leave a
  // small triangle to scalar code. The lanes outside a row meet zeros.
  void sweep_down(Index own, double* y, const Index* boundary, const double* by_node) const {
    double* const known = cells;
    store_zeros(known + (size & -kDoubles));
    for (Index column = 0; column < own; column += kDoubles) store_zeros(known + column);
    for (Index column = own; column < size; ++column) known[column] = by_node[*boundary++];
    for (Index last = own - 1; last >= 0; last -= kRows) {
      const double* x[kRows];  // From the last upwards
      for (Index k = 0; k < kRows; ++k) x[k] = factor_row(std::max(last - k, 0));
      prefetch_rows(x[kRows - 1] + last - kRows, x[0] + size, -1);
      Doubles sums[kRows] = {};
      for (Index column = (last + 1) & -kDoubles; column < size; column += kDoubles) {
        for (Index k = 0; k < kRows; ++k) sums[k] += load(x[k] + column) * load(known + column);
      }
      double value[kRows];
#pragma GCC unroll 4
      for (Index k = 0; k < kRows; ++k) {
        if (k > last) break;
        value[k] = total(sums[k]) + x[k][last - k] * y[last - k];
        for (Index j = 0; j < k; ++j) value[k] += x[k][last - j] * value[j];
        known[last - k] = y[last - k] = value[k];
      }
    }
  }

 private:
  static constexpr Index kTile = 240;  // Columns updated together, so that they stay in the cache.
  static constexpr double kNegligible = 1e-100;  // Smaller multipliers would decay to subnormals.

  // Where a factor row would have its column 0.
  double* factor_row(int64_t k) const { return factor + k * size - (k * (k + 1) >> 1); }

  // Applies pivots first … last − 1 to one group of rows, in columns left … right − 1. A factor row
  // has no multipliers for padding, and the block's last row has no weights, so both are left out.
  void apply(Index first, Index last, Index top, Index left, Index right) const {
    if (top + kRows > size) {
      for (; top + 1 < size && left < right; left += kDoubles) update<2, 1>(first, last, top, left);
      return;
    }
    for (; left + 3 * kDoubles <= right; left += 3 * kDoubles) {
      update<kRows, 3>(first, last, top, left);
    }
    if (left + kDoubles < right) return update<kRows, 2>(first, last, top, left);
    if (left < right) update<kRows, 1>(first, last, top, left);
  }

  // W_ij += Σ_k X_ki W_kj, for a few rows by a few vectors.
  template <int kHeight, int kVectors>
  [[gnu::always_inline]] void update(Index first, Index last, Index top, Index left) const {
    Doubles sums[kHeight][kVectors];
    for (Index i = 0; i < kHeight; ++i) {
      for (int64_t j = 0; j < kVectors; ++j) sums[i][j] = load(row(top + i) + left + j * kDoubles);
    }
    const double *source = row(first) + left, *multiplier = factor_row(first) + top;
    for (Index k = first; k < last; ++k, source += stride, multiplier += size - k) {
      for (int64_t j = 0; j < kVectors; ++j) {
        const Doubles weights = load(source + j * kDoubles);
        for (Index i = 0; i < kHeight; ++i) sums[i][j] += multiplier[i] * weights;
      }
    }
    for (Index i = 0; i < kHeight; ++i) {
      for (int64_t j = 0; j < kVectors; ++j) store(row(top + i) + left + j * kDoubles, sums[i][j]);
    }
  }

  // Eliminates the first `pivots` of four rows from each other, and writes their factor rows.
  // The triangle on the diagonal goes first, with the sum of each row's other entries as one more
  // column. Its multipliers then finish all four rows in one pass.
  [[gnu::always_inline]] void finish_group(Index top, Index pivots) const {
    const Index rest = top + kRows;
    const auto beyond_triangle = [&](Index k, Index column) {
      const Doubles weights = load(row(top + k) + column);
      return kDoubles > kRows ? part(weights, rest - column, kDoubles) : weights;
    };
    Doubles sums[kRows] = {};
    for (Index column = rest & -kDoubles; column < stride; column += kDoubles) {
      for (Index k = 0; k < kRows; ++k) sums[k] += beyond_triangle(k, column);
    }
    double w[kRows][kRows + 1], x[kRows][kRows], per_pivot[kRows], floor[kRows];
#pragma GCC unroll 4
    for (Index k = 0; k < kRows; ++k) {
      for (Index j = k + 1; j < kRows; ++j) w[k][j] = row(top + k)[top + j];
      w[k][kRows] = total(sums[k]);
    }
#pragma GCC unroll 4
    for (Index k = 0; k < kRows; ++k) {
      double pivot = w[k][kRows];
      for (Index j = k + 1; j < kRows; ++j) pivot += w[k][j];
      const bool is_pivot = k < pivots && pivot > 0;
      per_pivot[k] = is_pivot ? 1 / pivot : 0;
      floor[k] = is_pivot ? kNegligible * pivot : 0;
      for (Index i = k + 1; i < kRows; ++i) {
        x[k][i] = w[k][i] > floor[k] ? w[k][i] * per_pivot[k] : 0;
        for (Index j = i + 1; j <= kRows; ++j) w[i][j] += x[k][i] * w[k][j];
      }
    }
    for (Index column = rest & -kDoubles; column < stride; column += kDoubles) {
      Doubles done[kRows];
#pragma GCC unroll 4
      for (Index k = 0; k < kRows; ++k) {
        Doubles weights = beyond_triangle(k, column);
        for (Index j = 0; j < k; ++j) weights += x[j][k] * done[j];
        done[k] = weights > floor[k] ? weights : Doubles{};
        store(row(top + k) + column, done[k]);
        if (k >= pivots) continue;
        store_part(factor_row(top + k) + column, done[k] * per_pivot[k], rest - column,
                   size - column);
      }
    }
#pragma GCC unroll 4
    for (Index k = 0; k < kRows; ++k) {
      if (k < pivots) factor_row(top + k)[top + k] = per_pivot[k];
      for (Index j = k + 1; j < kRows; ++j) {
        row(top + k)[top + j] = w[k][j];
        if (k < pivots && top + j < size) factor_row(top + k)[top + j] = x[k][j];
      }
    }
    prefetch_rows(factor_row(top) + top, factor_row(top + kRows - 1) + size, 1);
  }
};

}  // namespace gpuflow::cpu::inline GPUFLOW_COMPILED_FOR
