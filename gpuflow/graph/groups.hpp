// Items sorted into numbered groups, such as the arcs at each node. Every adjacency is one.
#pragma once

#include <numeric>

#include "gpuflow/core/buffer.hpp"

namespace gpuflow {

// Group g is items[start[g]] … items[start[g + 1] − 1], in the order in which they were listed.
template <class Item, class Offset = Index>
struct Groups {
  Buffer<Offset> start;
  Buffer<Item> items;

  Index size() const { return count_of(start) - 1; }
  Span<Item> operator[](Index group) {
    return {items.data() + start[group], items.data() + start[group + 1]};
  }
  View<Item> operator[](Index group) const {
    return {items.data() + start[group], items.data() + start[group + 1]};
  }

  // Empties the groups and sizes them for new items: `list(count)` calls count(group) for each.
  // The groups can be read again once `place` has given each item its position.
  template <class List>
  void make_room(Index groups, List list) {
    start.assign(static_cast<size_t>(groups) + 2, 0);
    list([sizes = start.data() + 2](Index group) { return sizes[group]++; });
    std::partial_sum(start.begin(), start.end(), start.begin());
    items.clear();
    items.resize(start.back());
    start.pop_back();
  }
  Offset place(Index group) { return start[group + 1]++; }
};

// Sorts by counting. `list(add)` calls add(group, item) for every item. It runs twice, and the
// second time `add` returns the item's position.
template <class Item, class Offset = Index, class List>
Groups<Item, Offset> grouped(Index groups, List list) {
  Groups<Item, Offset> result;
  result.make_room(groups, [&](auto count) {
    list([count](Index group, const Item& /*item*/) { return count(group); });
  });
  list(
      [next = result.start.data() + 1, items = result.items.data()](Index group, const Item& item) {
        const Offset place = next[group]++;
        items[place] = item;
        return place;
      });
  return result;
}

}  // namespace gpuflow
