// The network simplex's basis: a strongly feasible spanning tree, with its flows and potentials.
//
// An extra root is joined to every node by an artificial arc: free from a node with supply, and
// dearer than any real path towards a node with demand. Each node holds the room left on its tree
// arc in both directions, so a pivot touches no array of arcs. The caller keeps the arcs, and names
// each by a *slot* of its choosing.
#pragma once

#include "gpuflow/core/network.hpp"

namespace gpuflow {

// The lowest value offered so far, and the last place where it was.
struct Lowest {
  int64_t value;
  Index place = kNone;

  void offer(int64_t other, Index at) {
    int64_t opaque = value;
    asm("" : "+r"(opaque));  // Or the two selections would become a branch, often mispredicted.
    place = other <= opaque ? at : place;
    value = other < value ? other : value;
  }
};

class SpanningTree {
 public:
  struct TreeNode {
    int64_t up, down;  // The room on the arc to the parent, in each direction.
    Index slot;        // Of the arc to the parent, or kNone if that is artificial.
    Index size;        // Of the subtree.
    Index last;        // The subtree's last node in preorder.
  };

  // An arc outside the tree, pointing the way in which its flow can change.
  struct EnteringArc {
    Index slot, from, to;
    int64_t capacity, reduced_cost;
  };

  // The arc that a pivot blocked, which may be the entering one, and the end from which it still
  // has room. The slot is kNone for an artificial arc, and kUnblocked for a cycle without limit.
  struct Blocked {
    Index slot, from;
  };
  static constexpr Index kUnblocked = -2;

  // Counts of work.
  int64_t pivots = 0, climbed = 0, shifted = 0;

  // Hangs every node from the root. No arc may cost more than `dearest` in absolute value.
  SpanningTree(View<int64_t> supply, int64_t dearest);

  Index root() const { return count_of(ring_) - 1; }
  Index parent(Index node) const { return rungs_[node].parent; }
  const TreeNode& operator[](Index node) const { return nodes_[node]; }
  // They drift together, so only their differences mean anything.
  View<int64_t> potentials() const { return potential_; }

  // Sends flow round the cycle of an arc with a negative reduced cost, and updates the tree.
  Blocked pivot(const EnteringArc& entering);

  // Before any pivot, raises the first potentials, each by a few times `dearest` at most. The
  // artificial arcs take up the difference, and the first pivots see costs reduced by it.
  void raise(View<int64_t> rises) {
    for (size_t node = 0; node < rises.size(); ++node) potential_[node] += rises[node];
  }

  // Before any pivot, hangs nodes without supply from these arcs, which leave them. The head of
  // each must be in its final place already.
  void graft(View<EnteringArc> arcs);

  // Numbers the nodes in preorder, so that a subtree lies together in memory. Returns each node's
  // new number. The root keeps its own.
  Buffer<Index> renumber();

  // The total flow on the artificial arcs, each of which leads to a subtree of the root.
  int64_t artificial_flow() const;
  // Once no arc can enter an infeasible tree, these nodes have more supply than can leave them.
  bool is_stranded(Index node) const;

 private:
  struct ThreadLinks {
    Index next, previous;
  };
  struct Rung {
    Index parent;
    int32_t mark;  // When a climb last came by: the clock, or from an arc's tail its complement.
  };
  // The nodes below the apex on the way down to the entering arc, and up from it.
  struct Cycle {
    View<Index> down, up;
  };

  Cycle climb(Index tail, Index head);
  void send_up(View<Index> path, int64_t amount, Index gain);
  void rehang(View<Index> stem, Index outer, TreeNode arc);
  void replace_last(Index node, Index old_last, Index new_last);
  void shift_potentials(Index top, int64_t shift);
  void link(Index node, Index next) {
    ring_[node].next = next;
    ring_[next].previous = node;
  }

  Buffer<TreeNode> nodes_;
  Buffer<Rung> rungs_;        // Apart from the rest, so that a climb stays in the cache.
  Buffer<ThreadLinks> ring_;  // The nodes in preorder.
  Buffer<int64_t> potential_;
  Buffer<Index> tail_path_, head_path_;
  int32_t clock_ = 1;
  int64_t penalty_;
};

}  // namespace gpuflow
