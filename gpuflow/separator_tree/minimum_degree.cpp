#include <array>
#include <memory>
#include <ranges>

#include "gpuflow/graph/tasks.hpp"
#include "gpuflow/separator_tree/forest.hpp"

namespace gpuflow::separators {
namespace {

struct GivenUp : std::exception {};

// Approximate minimum degree (Amestoy, Davis and Duff) on a quotient graph, one stage at a time.
//
// An eliminated node becomes an element: the list of its neighbours, standing for the clique on
// them. A live node lists its elements and then its live neighbours. Nodes with equal lists merge
// into one, whose weight counts them. A stage is copied into numbers of its own, so that a small
// one stays in the cache. Its own nodes come first, and then their neighbours in later stages.
class MinimumDegree {
 public:
  MinimumDegree(const Graph& graph, View<Index> stage, double widest, double dearest, bool merges)
      : graph_(graph), stage_(stage), widest_(widest), dearest_(dearest), merges_(merges) {
    buckets_.fill(kNone);
  }

  // Gives the nodes of one stage the steps from `first_step` on.
  void order(View<Index> members, Index first_step, Span<Index> step, Pulse& pulse) {
    load(members);
    step_.assign(free_, kNone);
    Index now = merges_ ? eliminate_low_degrees(first_step) : first_step;
    first_.assign(names_.size() + 1, kNone);
    for (Index node = free_ - 1; node >= 0; --node) {
      if (records_[node].weight > 0) enlist(node);
    }
    for (; left_ > 0; ++now) {
      while (first_[lowest_] == kNone) ++lowest_;
      const double size = 1.0 + lowest_;
      if (size > kCheapFront && spent_ + left_ / size * front_cost(size, 0) > dearest_)
        throw GivenUp();
      step_[first_[lowest_]] = now;
      pulse.count(eliminate(first_[lowest_], now));
    }
    for (Index node = 0; node < free_; ++node) {
      Index keeper = node;
      while (step_[keeper] == kNone) keeper = records_[keeper].merged_into();
      for (Index next = node; step_[next] == kNone; next = records_[next].merged_into()) {
        step_[next] = step_[keeper];
      }
      step[members[node]] = step_[node];
    }
  }

 private:
  static constexpr Index kBuckets = 1024, kLowDegree = 8, kCheapFront = 32;

  // A node or an element, in half a cache line. The functions give idle fields a second use, as
  // unions would, but without defeating the compiler's alias analysis.
  struct QuotientNode {
    Index start, elements, next, previous, length, degree;
    Index weight;  // Negated in the newest element, and zero once merged or eliminated.
    uint32_t mark;

    Index& merged_into() { return start; }
    Index& hash() { return previous; }        // Of a node in the newest element.
    Index& eliminated() { return elements; }  // Of an element, as are the next two.
    Index& outside() { return next; }
    Index& counted_at() { return previous; }
  };

  Span<Index> list(const QuotientNode& record) {
    return {&pool_[record.start], size_t(record.length)};
  }

  void make_room(size_t entries) {
    if (pool_.size() > used_ + entries) return;
    if (used_ + entries >= INT32_MAX) throw GivenUp();
    pool_.resize(std::min<size_t>(2 * (used_ + entries) + 1, INT32_MAX));
  }

  void load(View<Index> members) {
    const Index current = stage_[members.front()];
    names_.assign(members.begin(), members.end());
    left_ = free_ = count_of(members);
    lowest_ = used_ = 0;
    spent_ = 0;
    size_t entries = 0;
    for (Index node = 0; node < free_; ++node) {
      local_[members[node]] = node;
      entries += graph_[members[node]].size();
    }
    make_room(entries + free_);
    records_.clear();
    records_.reserve(free_ + free_ / 4);
    for (Index node = 0; node < count_of(names_); ++node) {
      const View<Index> others = graph_[names_[node]];
      make_room(others.size());
      Index end = used_;
      for (const Index other : others) {
        if (stage_[other] != current) {
          if (stage_[other] < current || node >= free_) continue;
          if (local_[other] == kNone) {
            local_[other] = count_of(names_);
            names_.push_back(other);
          }
        }
        pool_[end++] = local_[other];
      }
      records_.push_back({used_, 0, kNone, kNone, end - used_, end - used_, 1, 0});
      used_ = end;
    }
    for (const Index name : names_) local_[name] = kNone;
  }

  // Eliminates at once independent nodes whose degrees are low, and no higher than their
  // neighbours'. That is up to half of a sparse graph, for one update of each list.
  Index eliminate_low_degrees(Index now) {
    for (Index node = 0; node < free_; ++node) {
      QuotientNode& record = records_[node];
      const auto is_lower = [&](Index other) {
        return records_[other].degree < record.degree && other < free_;
      };
      if (record.elements > 0 || record.degree > kLowDegree ||
          std::ranges::any_of(list(record), is_lower))
        continue;
      for (const Index other : list(record)) ++records_[other].elements;
      record.weight = 0;
      record.eliminated() = 1;
      step_[node] = now++;
      spent_ += front_cost(1, record.degree);
      --left_;
    }
    for (QuotientNode& record : records_) {
      if (record.weight == 0 || record.elements == 0) continue;
      const uint32_t stamp = record.mark = ++stamp_;
      const Span<Index> entries = list(record);
      Index kept = 0, degree = 0;
      const auto is_new = [&](Index node) {
        return std::exchange(records_[node].mark, stamp) != stamp;
      };
      for (Index& entry : entries) {
        if (records_[entry].weight > 0) continue;
        for (const Index node : list(records_[entry])) degree += is_new(node);
        std::swap(entry, entries[kept++]);
      }
      for (const Index entry : entries.subspan(kept)) kept += is_new(entries[kept] = entry);
      record.degree = degree + kept - record.elements;
      record.length = kept;
    }
    return now;
  }

  void enlist(Index node) {
    QuotientNode& record = records_[node];
    const Index next = std::exchange(first_[record.degree], node);
    record.next = next;
    record.previous = kNone;
    if (next != kNone) records_[next].previous = node;
  }

  void delist(const QuotientNode& record) {
    const Index next = record.next, previous = record.previous;
    if (next != kNone) records_[next].previous = previous;
    (previous != kNone ? records_[previous].next : first_[record.degree]) = next;
  }

  // Turns the pivot into an element. Returns the work that it took.
  int64_t eliminate(Index pivot, Index now) {
    make_room(names_.size());
    QuotientNode& element = records_[pivot];
    delist(element);
    Index own = std::exchange(element.weight, 0), size = 0;
    const Span<Index> absorbed = list(element).first(element.elements);
    const Span<Index> members = form_element(element, size);
    if (size > widest_) throw GivenUp();
    count_outside(members, now);
    int64_t work = 0;
    for (const Index node : members) {
      QuotientNode& record = records_[node];
      work += 2 * int64_t{record.length};
      rewrite_list(record, pivot);
      if (node >= free_) continue;
      if (record.length > 1) {
        merge_or_file(node);
      } else {  // Only this element is left, so the node goes with the pivot at no cost.
        size += record.weight;
        own -= std::exchange(record.weight, 0);
        record.merged_into() = pivot;
      }
    }
    left_ -= own;

    const Index most = left_ + count_of(names_) - free_;
    Index kept = used_;
    for (const Index node : members) {
      QuotientNode& record = records_[node];
      if (record.weight == 0) continue;
      record.weight *= -1;
      pool_[kept++] = node;
      if (node >= free_) continue;
      buckets_[record.hash() & (kBuckets - 1)] = kNone;
      record.degree = std::min(record.degree + size, most) - record.weight;
      lowest_ = std::min(lowest_, record.degree);
      enlist(node);
    }
    if (merges_) own = merge_fronts(pivot, absorbed, own, size);
    element = {used_, own, 0, kNone, kept - used_, size, 0, 0};
    used_ = kept;
    return work;
  }

  // Appends the pivot's live neighbours to the pool, and adds up their weight.
  Span<Index> form_element(const QuotientNode& pivot, Index& size) {
    Index *const begin = &pool_[used_], *end = begin;
    const auto take = [&, free = free_](View<Index> nodes) {
      for (const Index node : nodes) {
        QuotientNode& record = records_[node];
        if (record.weight <= 0) continue;
        size += std::exchange(record.weight, -record.weight);
        *end++ = node;
        if (node < free) delist(record);
      }
    };
    for (const Index element : list(pivot).first(pivot.elements)) {
      take(list(records_[element]));
      records_[element].degree *= -1;  // Absorbed: nothing of it is outside.
    }
    take(list(pivot).subspan(pivot.elements));
    return {begin, end};
  }

  // Finds the weight that each element which meets the new one has outside it.
  void count_outside(View<Index> members, Index now) {
    for (const Index node : members) {
      const QuotientNode& record = records_[node];
      const Index weight = -record.weight;
      for (const Index index : list(record).first(record.elements)) {
        QuotientNode& element = records_[index];
        const Index is_known = -static_cast<Index>(element.counted_at() == now);
        element.outside() =
            ((element.outside() & is_known) | (element.degree & ~is_known)) - weight;
        element.counted_at() = now;
      }
    }
  }

  // Drops what the new element covers, adds that element, and bounds the degree outside it.
  void rewrite_list(QuotientNode& record, Index pivot) {
    const Span<Index> entries = list(record);
    Index kept = 0;
    int64_t degree = 0;
    uint32_t hash = 0;
    const auto keep_if_positive = [&](Index entry, Index weight) {
      const Index is_kept = -static_cast<Index>(weight > 0);
      entries[kept] = entry;
      kept -= is_kept;
      degree += weight & is_kept;
      hash += entry & is_kept;
    };
    const Index elements = record.elements;
    for (const Index entry : entries.first(elements)) {
      keep_if_positive(entry, records_[entry].outside());
    }
    const Index middle = kept;
    for (const Index entry : entries.subspan(elements)) {
      keep_if_positive(entry, records_[entry].weight);
    }
    entries[kept] = entries[middle];  // The pivot or one of its elements left a place free.
    entries[middle] = pivot;
    record.elements = middle + 1;
    record.length = kept + 1;
    record.degree = static_cast<Index>(std::min<int64_t>(record.degree, degree));
    record.hash() = static_cast<Index>(hash);
  }

  // Merges the node into one with the same list, or files it under its hash.
  void merge_or_file(Index node) {
    QuotientNode& record = records_[node];
    Index& bucket = buckets_[record.hash() & (kBuckets - 1)];
    for (Index twin = bucket; twin != kNone; twin = records_[twin].next) {
      QuotientNode& other = records_[twin];
      if (other.hash() != record.hash() || other.length != record.length) continue;
      const uint32_t stamp = ++stamp_;
      for (const Index entry : list(record)) records_[entry].mark = stamp;
      Index shared = 0;
      for (const Index entry : list(other)) shared += records_[entry].mark == stamp;
      if (shared != record.length) continue;
      other.weight += std::exchange(record.weight, 0);
      record.merged_into() = twin;
      return;
    }
    record.next = std::exchange(bucket, node);
  }

  // Puts off absorbed elements to the pivot's step where that is cheaper, as Forest::merged would.
  // Most boundaries then never have to be listed. Returns how many nodes the step has.
  Index merge_fronts(Index pivot, View<Index> absorbed, Index own, Index boundary) {
    double cost = front_cost(own, boundary);
    for (const Index child : std::views::reverse(absorbed)) {
      QuotientNode& below = records_[child];
      const double joint = front_cost(own + below.eliminated(), boundary);
      const double apart = front_cost(below.eliminated(), -below.degree);
      if (joint > cost + apart) continue;
      spent_ -= apart;
      cost = joint;
      own += below.eliminated();
      below.merged_into() = pivot;
      step_[child] = kNone;
    }
    spent_ += cost;
    return own;
  }

  const Graph& graph_;
  View<Index> stage_;
  double widest_, dearest_;
  bool merges_;
  // From the graph's numbers to the stage's, and back.
  Buffer<Index> local_ = Buffer<Index>(graph_.size(), kNone), names_;
  Buffer<QuotientNode> records_;
  Buffer<Index> pool_, step_;
  Buffer<Index> first_;  // By degree, the head of a list of nodes.
  std::array<Index, kBuckets> buckets_{};
  Index free_ = 0, left_ = 0, used_ = 0, lowest_ = 0;
  uint32_t stamp_ = 0;
  double spent_ = 0;
};

}  // namespace

std::optional<Buffer<Index>> minimum_degree(const Graph& graph, Pulse pulse,
                                            std::optional<View<Index>> stage, Index ordered,
                                            double widest, double dearest, bool merges,
                                            int threads) {
  Buffer<Index> step(graph.size()), one_stage(stage ? 0 : graph.size(), 0);
  const View<Index> stages = stage.value_or(one_stage);
  const auto members = nodes_by_step(graph, stages);
  for (Index node = 0; node < graph.size(); ++node) step[node] = members.start[stages[node]];
  threads = threads_worth(30 * int64_t{graph.size()}, threads);
  std::vector<std::unique_ptr<MinimumDegree>> workers(threads);
  const auto order = [&](Index task, int thread, Pulse& own_pulse) {
    if (members[task].empty()) return;
    auto& worker = workers[thread];
    if (!worker) worker = std::make_unique<MinimumDegree>(graph, stages, widest, dearest, merges);
    worker->order(members[task], members.start[task], step, own_pulse);
  };
  try {
    share_tasks(std::min(ordered, members.size()), threads, pulse, order);
  } catch (const GivenUp&) {
    return std::nullopt;
  }
  return step;
}

}  // namespace gpuflow::separators
