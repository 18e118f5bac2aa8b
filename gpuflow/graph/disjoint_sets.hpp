// Union-find, with union by size and path halving.
#pragma once

#include <utility>

#include "gpuflow/core/buffer.hpp"

namespace gpuflow {

class DisjointSets {
 public:
  explicit DisjointSets(Index members) : parent_(members, -1) {}

  Index find(Index member) {
    while (parent_[member] >= 0) {
      const Index parent = parent_[member];
      if (parent_[parent] < 0) return parent;
      member = parent_[member] = parent_[parent];
    }
    return member;
  }

  // Joins two members' sets. False if they were one already.
  bool unite(Index first, Index second) {
    first = find(first);
    second = find(second);
    if (first == second) return false;
    if (parent_[first] > parent_[second]) std::swap(first, second);
    parent_[first] += std::exchange(parent_[second], first);
    return true;
  }

 private:
  Buffer<Index> parent_;  // A root holds its set's size, negated.
};

}  // namespace gpuflow
