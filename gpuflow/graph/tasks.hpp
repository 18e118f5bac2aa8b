// Ways to share a loop over a graph among threads. No result depends on how many there are.
#pragma once

#include <algorithm>
#include <atomic>
#include <functional>

#include "gpuflow/core/pulse.hpp"
#include "gpuflow/graph/groups.hpp"

namespace gpuflow {

// The most threads for a pass in which each thread needs an array as long as the graph.
constexpr int kMostPartsOfAPass = 8;

// The number of threads worth starting for a loop whose steps take a few nanoseconds each.
inline int threads_worth(int64_t steps, int threads) {
  return static_cast<int>(std::clamp<int64_t>(steps / 60'000, 1, std::max(threads, 1)));
}

// Calls work(0) … work(parts − 1) at once, and rethrows the first exception when all have ended.
// The first part runs on the caller's thread, as does any for which no thread can be had.
void in_parallel(int parts, const std::function<void(int)>& work);

// Calls work(part, first, last) on equal parts of 0 … count − 1, all at once.
template <class Work>
void in_ranges(int64_t count, int parts, Work work) {
  const auto first = [=](int part) { return static_cast<Index>(count * part / parts); };
  in_parallel(parts, [&](int part) { work(part, first(part), first(part + 1)); });
}

// Calls work(part, pulse) for all parts at once. When one throws, the others' pulses stop them.
void in_parallel_with(Pulse& pulse, int parts, const std::function<void(int, Pulse&)>& work);

// Calls work(task, thread, pulse) for every task, as threads become free, until one throws.
void share_tasks(Index tasks, int threads, Pulse& pulse, auto work) {
  std::atomic<Index> next = 0;
  in_parallel_with(pulse, std::min(threads, tasks), [&](int thread, Pulse& own_pulse) {
    try {
      for (Index task = next++; task < tasks; task = next++) work(task, thread, own_pulse);
    } catch (...) {
      next = tasks;
      throw;
    }
  });
}

// `grouped` on several threads. list(source, add) adds one source's items, of under 2³² in all.
template <class List>
Groups<Index, int64_t> grouped_in_parallel(Index groups, Index sources, int threads, List list) {
  const int parts = threads_worth(sources, std::min(threads, kMostPartsOfAPass));
  std::vector<Buffer<uint32_t>> next(parts);
  in_ranges(sources, parts, [&](int part, Index first, Index last) {
    next[part].assign(groups, 0);
    const auto add = [count = next[part].data()](Index group, Index /*item*/) { ++count[group]; };
    for (Index source = first; source < last; ++source) list(source, add);
  });
  Groups<Index, int64_t> result{Buffer<int64_t>(groups + 1), {}};
  uint32_t total = 0;
  for (Index group = 0; group < groups; ++group) {
    result.start[group] = total;
    for (int part = 0; part < parts; ++part) {
      const uint32_t count = next[part][group];
      next[part][group] = part % 2 == 0 ? total : total + count - 1;
      total += count;
    }
  }
  result.items.resize(result.start[groups] = total);
  // Odd parts run backwards. Lists of arcs often sweep the nodes several times, and threads that
  // swept side by side would fight over cache lines.
  in_ranges(sources, parts, [&](int part, Index first, Index last) {
    const Index stride = part % 2 == 0 ? 1 : -1;
    const auto add = [=, place = next[part].data(), items = result.items.data()](Index group,
                                                                                 Index item) {
      items[std::exchange(place[group], place[group] + stride)] = item;
    };
    for (Index source = stride > 0 ? first : last - 1; first++ < last; source += stride)
      list(source, add);
  });
  return result;
}

}  // namespace gpuflow
