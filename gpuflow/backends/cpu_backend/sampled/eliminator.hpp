// Eliminates a front's nodes by sampling, those of low degree first.
//
// The order is found as it goes, since it depends on the weights. Each *round* passes over the live
// nodes in their order in memory, and eliminates those of low degree. A node that is left with at
// most two edges is *urgent*: it goes at once, while its elimination is exact.
//
// A node's edges lie in a chain of *blocks* of one cache line: a link, and seven entries. An entry
// is the upper half of a double, which is the weight, above the neighbour's column. Entries that
// name an eliminated node stay where they are, and are skipped when they are read.
#pragma once

#include "gpuflow/backends/sampling.hpp"

namespace gpuflow::cpu::inline GPUFLOW_COMPILED_FOR {

constexpr int kChunk = 4;

// Part of a factor row: X[row, column[i]] = share[i]. With rows cut into chunks of one size, a
// sweep is one flat loop, and has no row ends to mispredict. Padding has a share of 0.
//
// A row's shares sum to exactly 1, although they are single precision. Anything else would tie the
// node to the ground, by more than the lightest edges weigh.
struct Chunk {
  Index row;
  std::array<Index, kChunk> column;
  std::array<float, kChunk> share;
};

struct Factor {
  Buffer<Chunk> chunks;      // In the order of elimination
  Buffer<double> per_pivot;  // By eliminated column: 1/d, or 0 at the last node of a component
  Buffer<Edge> complement;   // Between boundary columns, for the parent
};

// One thread's room to eliminate fronts.
class Eliminator {
 public:
  // Starts a front, whose factor has a pivot for each node to eliminate. `edges` is an estimate.
  // Node v gets block v + 1. Block 0 is never used, so a link of 0 ends a chain.
  void begin(Factor& factor, Index size, size_t edges) {
    factor_ = &factor;
    factor.chunks.clear();
    factor.complement.clear();
    own_ = count_of(factor.per_pivot);
    gone_ = size;
    nodes_.resize(size);
    spokes_.resize(size + 1);
    urgent_.resize(size + 1);
    live_.resize(own_);
    pool_.clear();
    pool_.reserve(kBlock * (own_ + edges / 2));
    pool_.resize(kBlock * (own_ + size_t{1}));
    free_blocks_ = 0;
    make_room(0);
    std::fill(nodes_.begin() + own_, nodes_.end(), Node{0, 0, kNone, kNever});
    for (Index node = 0; node < own_; ++node) {
      nodes_[node] = {kBlock * (node + 1) + 1, 0, kNone, 2};
      pool_[size_t{kBlock} * (node + 1)] = 0;
      live_[node] = node;
    }
  }

  // Adds each edge as so many parallel ones.
  void add(View<Edge> edges, Index parts) {
    const double part = 1.0 / parts;
    for (const Edge& edge : edges) {
      if (!(edge.weight > kLightest)) continue;
      make_room(parts);
      for (Index copy = 0; copy < parts; ++copy) {
        join(edge.one, edge.other, std::min(edge.weight, kHeaviest) * part);
      }
    }
  }

  void eliminate(Index most_draws, uint64_t seed, auto count_steps) {
    constexpr Index kNodesBetweenCounts = 1024, kStepsPerNode = 50;
    for (Index limit = 2, done = 0; !live_.empty(); limit = low_degree()) {
      const Index count = count_of(live_);
      Index kept = 0;
      for (Index index = 0; index < count; ++index) {
        __builtin_prefetch(&nodes_[live_[std::min(index + 3 * kAhead, count - 1)]]);
        const Node& soon = nodes_[live_[std::min(index + kAhead, count - 1)]];
        __builtin_prefetch(pool_.data() + (soon.degree <= limit ? soon.end - 1 : 0));
        const Index node = live_[kept] = live_[index];
        const bool is_live = nodes_[node].place != gone_, is_low = nodes_[node].degree <= limit;
        kept += is_live & !is_low;
        if (!(is_live & is_low)) continue;
        urgent_[0] = node;
        for (Index waiting = 1; waiting > 0;) {
          waiting = eliminate_node(waiting - 1, most_draws, seed);
          if (++done % kNodesBetweenCounts == 0) count_steps(kNodesBetweenCounts * kStepsPerNode);
        }
      }
      live_.resize(kept);
    }
  }

 private:
  static constexpr uint32_t kBlock = 8;
  static constexpr uint64_t kColumnBits = UINT32_MAX;
  static constexpr double kLightest = 1e-200, kHeaviest = 1e200;
  static constexpr double kUnit = 0x1p23;  // Shares are multiples of 1/kUnit, so they sum exactly.
  static constexpr double kSlight = 0.05;  // The part of a pivot that its row may leave out
  static constexpr double kPartPerRound = 0.6;
  static constexpr Index kAhead = 6;
  static constexpr Index kNever = INT32_MIN;

  struct Node {
    uint32_t end;     // Where its next entry goes
    Index degree;     // Its live entries
    Index place;      // In the star being gathered, or kNone, or `gone_` once it is eliminated
    Index urgent_at;  // The degree at which it becomes urgent
  };

  void make_room(size_t edges) {
    if (free_blocks_ > 2 * edges) return;
    const size_t count = 2 * edges + 256;
    if (pool_.size() + kBlock * count > UINT32_MAX) throw std::bad_alloc();
    pool_.resize(pool_.size() + kBlock * count);
    free_.resize(pool_.size() / kBlock);
    for (size_t block = 1; block <= count; ++block) {
      free_[free_blocks_++] = static_cast<uint32_t>(pool_.size() - kBlock * block);
    }
  }

  void join(Index one, Index other, double weight) {
    const Index low = std::min(one, other), high = std::max(one, other);
    if (low >= own_) return factor_->complement.push_back({low - own_, high - own_, weight});
    const uint64_t upper_half = std::bit_cast<uint64_t>(weight) & ~kColumnBits;
    append(nodes_[low], upper_half | high);
    if (high < own_) append(nodes_[high], upper_half | low);
  }

  // This links the next free block whether it is needed or not, which saves a branch.
  void append(Node& node, uint64_t entry) {
    const uint32_t spare = free_[free_blocks_ - 1], is_full = node.end % kBlock == 0;
    const uint32_t end = node.end + ((spare + 1 - node.end) & -is_full);
    free_blocks_ -= is_full;
    pool_[spare] = node.end;
    pool_[end] = entry;
    node.end = end + 1;
    ++node.degree;
  }

  // A degree that about a set part of the live nodes do not exceed, from a sample of them.
  Index low_degree() const {
    constexpr size_t kSample = 200;
    std::array<Index, kSample> degrees{};
    size_t count = 0;
    for (size_t index = 0; index < live_.size(); index += 1 + live_.size() / kSample) {
      degrees[count++] = nodes_[live_[index]].degree;
    }
    const auto chosen = degrees.begin() + static_cast<int>(kPartPerRound * count);
    std::nth_element(degrees.begin(), chosen, degrees.begin() + std::max<size_t>(count, 1));
    return *chosen;
  }

  // Eliminates the urgent node in this place of the stack, and returns the stack's new height.
  Index eliminate_node(Index waiting, Index most_draws, uint64_t seed) {
    const Index node = urgent_[waiting];
    make_room(nodes_[node].degree);
    const View<Spoke> spokes = gather(node);
    const double pivot = star_.sort(spokes);
    if (!spokes.empty()) {
      write_row(node, star_.heaviest_first(), pivot);
      star_.sample(seed + node, most_draws, [this](Index one, Index other, double weight) {
        join(one, other, std::max(weight, kLightest));
      });
    }
    factor_->per_pivot[node] = spokes.empty() ? 0 : 1 / pivot;
    for (const Spoke& spoke : spokes) {
      Node& other = nodes_[urgent_[waiting] = spoke.neighbour];
      other.degree -= spoke.parts;
      other.place = kNone;
      const Index is_urgent = other.degree <= other.urgent_at;
      other.urgent_at |= kNever * is_urgent;
      waiting += is_urgent;
    }
    return waiting;
  }

  // Merges a node's entries into spokes, and frees its blocks. An eliminated node's place is at the
  // far end of the spokes, so its entries need no test.
  View<Spoke> gather(Index node) {
    Node* const nodes = nodes_.data();
    Spoke* const spokes = spokes_.data();
    const uint64_t* const pool = pool_.data();
    Index count = 0;
    nodes[node].place = gone_;
    spokes[gone_] = {};
    for (uint32_t end = nodes[node].end; end != 0;) {
      const uint32_t block = (end - 1) & -kBlock;
      __builtin_prefetch(pool + pool[block] - 1);
      for (uint32_t at = 1; at < kBlock; ++at) {  // The next loop would wait for each in turn.
        __builtin_prefetch(nodes + (pool[std::min(block + at, end - 1)] & kColumnBits));
      }
      for (uint32_t at = block + 1; at < end; ++at) {
        const auto neighbour = static_cast<Index>(pool[at] & kColumnBits);
        Node& other = nodes[neighbour];
        const Index is_new = other.place >> 31;  // −1 or 0
        __builtin_prefetch(pool + (other.end & is_new));
        Spoke& spoke = spokes[other.place += (count + 1) & is_new];
        spokes[count] = {};
        spoke.neighbour = neighbour;
        spoke.weight += std::bit_cast<double>(pool[at] & ~kColumnBits);
        ++spoke.parts;
        count -= is_new;
      }
      free_[free_blocks_++] = block;  // A block that was just freed is still in the cache.
      end = static_cast<uint32_t>(pool[block]);
    }
    return {spokes, static_cast<size_t>(count)};
  }

  // The lightest neighbours are left out while they have a slight part of the pivot in all. They
  // keep their edges, so only the node's own potential is a little off.
  void write_row(Index node, View<Spoke> spokes, double pivot) {
    Buffer<Chunk>& chunks = factor_->chunks;
    const size_t first = chunks.size();
    const double scale = kUnit / pivot;
    double rest = pivot;
    Index given = 0;
    for (size_t depth = 0; depth < spokes.size() && rest > kSlight * pivot;) {
      Chunk& chunk = chunks.emplace_back();
      chunk.row = node;
      for (int i = 0; i < kChunk; ++i, ++depth) {
        const Spoke& spoke = spokes[std::min(depth, spokes.size() - 1)];
        const double weight = spoke.weight * (depth < spokes.size());
        const auto units = static_cast<Index>(weight * scale);
        chunk.column[i] = depth < spokes.size() ? spoke.neighbour : node;
        chunk.share[i] = static_cast<float>(units / kUnit);
        rest -= weight;
        given += units;
      }
    }
    chunks[first].share[0] += static_cast<float>(1 - given / kUnit);
  }

  Factor* factor_ = nullptr;
  Index own_ = 0, gone_ = 0;
  size_t free_blocks_ = 0;
  Buffer<uint64_t> pool_;
  Buffer<uint32_t> free_;  // A stack of unused blocks
  Buffer<Node> nodes_;
  Buffer<Index> live_, urgent_;
  Buffer<Spoke> spokes_;
  Star star_;
};

}  // namespace gpuflow::cpu::inline GPUFLOW_COMPILED_FOR
