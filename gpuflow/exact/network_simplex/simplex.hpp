// The primal network simplex with block pricing.
#pragma once

#include <array>
#include <optional>

#include "gpuflow/core/pulse.hpp"
#include "gpuflow/exact/network_simplex/slots.hpp"

namespace gpuflow {

class Simplex {
 public:
  // kUnbounded means only that there is a negative uncapped cycle. Feasibility is then open.
  enum class Verdict : uint8_t { kRunning, kOptimal, kInfeasible, kUnbounded };

  struct Tactics {
    bool starts_full;  // On the capped arcs of negative cost. It excludes sifting.
    bool sifts;
    bool has_main_hub;  // Such a hub keeps the tree shallow by itself.
    bool reuses_blocks = true;

    explicit Tactics(const Network& network);
  };

  struct PivotEffort {
    int64_t pivots, priced, climbed, shifted;
  };

  Simplex(const Network& network, Tactics tactics, Pulse pulse = {});

  // Pivots until about so many more arcs and nodes have been visited. Where it pauses changes no
  // pivot.
  Verdict advance(int64_t visits);

  const Network& network() const { return network_; }
  PivotEffort effort() const { return {tree_.pivots, priced_, tree_.climbed, tree_.shifted}; }
  int64_t visits() const;
  // About how many slots could enter the tree.
  double wrong_slots() const;
  bool is_renumbered() const { return !given_.empty(); }
  int64_t undelivered() const { return tree_.artificial_flow() / 2; }

  void write_optimum(Span<int64_t> flow, Span<int64_t> potential) const;
  // The stranded nodes if the network is infeasible, or else the arcs of the cycle in order.
  Buffer<int64_t> witness() const;

 private:
  void plant_shortest_paths(Pulse& pulse);
  bool enter(Lowest choice);
  template <bool reuses>
  Lowest price();
  bool sift();
  void review();
  void renumber();
  Index given_number(Index node) const { return given_.empty() ? node : given_[node]; }

  Network network_;
  Tactics tactics_;
  std::optional<Pool> pool_;
  PricedSlots arcs_;
  SpanningTree tree_;
  Buffer<Index> given_;  // Each node's number in the network, once the tree has been renumbered.

  Index block_, cursor_ = 0;
  Index unblocked_ = kNone;  // The slot that closes an unbounded cycle.

  // When blocks are reused, the latest one's slots below `bar_` give further pivots.
  bool is_reusing_ = false;
  std::array<Index, 32> shortlist_{};
  Index listed_ = 0, reused_ = 0;
  int64_t bar_ = 0;

  int64_t priced_ = 0;  // Other passes over the arcs count as pricing too.
  PivotEffort at_review_{}, at_renumbering_{};
  int64_t next_review_ = 0, next_sift_ = 0;
};

}  // namespace gpuflow
