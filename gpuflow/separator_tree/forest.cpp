// Symbolic elimination, the reshaping of its forest, and the layout of that as a separator tree.
#include "gpuflow/separator_tree/forest.hpp"

#include <cmath>
#include <ranges>

#include "gpuflow/graph/tasks.hpp"

namespace gpuflow::separators {
namespace {

// Each group's children, rising. The roots are those of one more group, at the end.
Groups<Index> children_of(View<Index> parent) {
  const Index groups = count_of(parent);
  return grouped<Index>(groups + 1, [&](auto add) {
    for (Index group = 0; group < groups; ++group) {
      add(parent[group] == kNone ? groups : parent[group], group);
    }
  });
}

// Makes one tree with at most kMostChildren children to a group, by adding groups without nodes.
void gather_children(Forest& forest) {
  const Groups<Index> children = children_of(forest.parent);
  Buffer<Index> seen_by(forest.group.size(), kNone), joint, below;
  const auto gathered = [&](View<Index> several, Index parent) {
    const Index added = forest.groups();
    joint.clear();
    for (const Index child : several) {
      forest.parent[child] = added;
      for (const Index node : forest.boundary[child]) {
        if (std::exchange(seen_by[node], added) != added) joint.push_back(node);
      }
    }
    forest.add(parent, 0, joint);
    return added;
  };
  const Index roots = forest.groups();
  for (Index group = 0; group <= roots; ++group) {
    below.assign(children[group].begin(), children[group].end());
    const Index parent = group == roots && below.size() != 1 ? gathered(below, kNone) : group;
    for (size_t first = 0; below.size() > first + kMostChildren; first += kMostChildren) {
      below.push_back(gathered(View<Index>(below).subspan(first, kMostChildren), parent));
    }
  }
}

Buffer<Index> postorder(View<Index> parent) {
  const Groups<Index> children = children_of(parent);
  Buffer<Index> order(parent.size()), stack{children.items.back()};
  for (Index& place : std::views::reverse(order)) {
    place = stack.back();
    stack.pop_back();
    for (const Index child : children[place]) stack.push_back(child);
  }
  return order;
}

}  // namespace

Groups<Index> nodes_by_step(const Graph& graph, View<Index> step) {
  require_size(graph.size(), step);
  require_indices(step, INT32_MAX - 2);
  Index last = kNone;
  for (const Index value : step) last = std::max(last, value);
  return grouped<Index>(last + 1, [&](auto add) {
    for (Index node = 0; node < count_of(step); ++node) add(step[node], node);
  });
}

// A boundary is the group's neighbours and its children's boundaries, less all that is eliminated.
std::optional<Forest> eliminate(const Graph& graph, View<Index> step, double most_entries) {
  Groups<Index> members = nodes_by_step(graph, step);
  members.start.erase(std::unique(members.start.begin(), members.start.end()), members.start.end());
  const Index groups = members.size();
  Forest forest{Buffer<Index>(graph.size()), {}, {}};
  for (Index group = 0; group < groups; ++group) {
    for (const Index node : members[group]) forest.group[node] = group;
  }
  forest.boundary.items.reserve(graph.items.size() + 4 * step.size());
  // A node is listed by the groups below its mark. That is its own group, or 0 while it is listed.
  Buffer<Index> mark = forest.group, found(graph.size() + 1);
  Buffer<Index> child(groups, kNone), sibling(groups);
  for (Index group = 0; group < groups; ++group) {
    size_t count = 0;
    const auto take = [&](View<Index> nodes) {
      for (const Index node : nodes) {
        if (mark[node] > group) mark[found[count++] = node] = 0;
      }
    };
    for (const Index node : members[group]) take(graph[node]);
    for (Index at = child[group]; at != kNone; at = sibling[at]) take(forest.boundary[at]);
    const View<Index> boundary(found.data(), count);
    Index parent = groups;
    for (const Index node : boundary) parent = std::min(parent, mark[node] = forest.group[node]);
    if (parent < groups) sibling[group] = std::exchange(child[parent], group);
    forest.add(parent < groups ? parent : kNone, count_of(members[group]), boundary);
    if (static_cast<double>(forest.boundary.items.size()) > most_entries) return std::nullopt;
  }
  return forest;
}

void Forest::add(Index its_parent, Index its_size, View<Index> its_boundary) {
  parent.push_back(its_parent);
  size.push_back(its_size);
  append(boundary.items, its_boundary);
  boundary.start.push_back(static_cast<int64_t>(boundary.items.size()));
  step_cost += front_cost(its_size, count_of(its_boundary));
  width = std::max(width, its_size + count_of(its_boundary));
}

Forest Forest::merged() const {
  const Groups<Index> children = children_of(parent);
  Buffer<Index> own = size, label(groups());
  Buffer<double> cost(groups());
  Index kept = groups();
  for (Index at = 0; at < groups(); ++at) {
    cost[at] = front_cost(own[at], boundary_size(at));
    // Later children come first: they are the larger ones.
    for (const Index child : std::views::reverse(children[at])) {
      const double joint = front_cost(own[at] + own[child], boundary_size(at));
      if (joint > cost[at] + cost[child]) continue;
      cost[at] = joint;
      own[at] += std::exchange(own[child], 0);
      --kept;
    }
  }
  for (Index at = groups() - 1; at >= 0; --at) label[at] = own[at] > 0 ? --kept : label[parent[at]];
  Forest result{Buffer<Index>(group.size()), {}, {}};
  result.boundary.items.reserve(boundary.items.size());
  for (size_t node = 0; node < group.size(); ++node) result.group[node] = label[group[node]];
  for (Index at = 0; at < groups(); ++at) {
    if (own[at] == 0) continue;
    result.add(parent[at] == kNone ? kNone : label[parent[at]], own[at], boundary[at]);
  }
  return result;
}

// This is the paper's construction, applied only where it is needed. Every edge of the forest is a
// separator: the boundary of its lower group. The heavy path down from a tall group is cut at a
// small separator near the middle of its weight, and so on in both halves. A node is eliminated
// with the highest cut that holds it.
std::optional<Forest> Forest::balanced(const Graph& graph) const {
  require_size(graph.size(), group);
  Buffer<Index> weight = size, height(groups(), 0), heavy(groups(), kNone);
  for (Index at = 0; at < groups(); ++at) {
    const Index above = parent[at];
    if (above == kNone) continue;
    weight[above] += weight[at];
    height[above] = std::max(height[above], height[at] + 1);
    if (heavy[above] == kNone || weight[at] > weight[heavy[above]]) heavy[above] = at;
  }
  Buffer<Index> step(group.size(), kNone), own_step(groups()), path_top(groups(), kNone), path;
  Index steps = 0;  // Counted from the last eliminated, until the end.
  const auto cut_path = [&](const auto& again, Index low, Index high) -> void {
    if (high - low < 2) return;
    const double upper = weight[path[low]], lower = high < count_of(path) ? weight[path[high]] : 0;
    std::pair<double, Index> best{HUGE_VAL, low + 1};
    for (Index index = low + 1; index < high; ++index) {
      const double lean = std::abs(2 * (weight[path[index]] - lower) / (upper - lower) - 1);
      best = std::min(best, {lean + (lean < 0.4 ? boundary_size(path[index]) : INT32_MAX), index});
    }
    for (const Index node : boundary[path[best.second]]) {
      if (step[node] == kNone && path_top[group[node]] == path[0]) step[node] = steps;
    }
    ++steps;
    again(again, best.second, high);
    again(again, low, best.second);
  };
  for (Index top = groups() - 1; top >= 0; --top) {
    if (path_top[top] == kNone && height[top] > 4 && height[top] > 4 + 2 * std::log2(weight[top])) {
      path.clear();
      for (Index at = top; at != kNone; at = heavy[at]) path_top[path.emplace_back(at)] = top;
      cut_path(cut_path, 0, count_of(path));
    }
    own_step[top] = steps++;
  }
  if (path.empty()) return std::nullopt;
  for (size_t node = 0; node < step.size(); ++node) {
    step[node] = steps - 1 - (step[node] == kNone ? own_step[group[node]] : step[node]);
  }
  return eliminate(graph, step, HUGE_VAL);
}

SeparatorTree::SeparatorTree(Forest forest, View<Index> tails, View<Index> heads, View<Index> used,
                             View<Index> order, int threads) {
  const Index nodes = count_of(forest.group);
  require_size(tails.size(), heads);
  require(used.size() <= INT32_MAX, "there are too many arcs");
  require_size(nodes, order);
  Buffer<Index> label = places_in(order, nodes);
  gather_children(forest);
  const Buffer<Index> group = postorder(forest.parent), front = places_in(group, forest.groups());
  level.assign(group.size(), 0);
  for (const Index at : group) {
    const Index above = parent.emplace_back(at == group.back() ? kNone : front[forest.parent[at]]);
    if (above != kNone) level[above] = std::max(level[above], level[front[at]] + 1);
    boundary.start.push_back(boundary.start.back() + forest.boundary_size(at));
  }
  children = grouped<Index, int64_t>(count_of(group), [&](auto add) {
    for (Index at = 0; at + 1 < count_of(group); ++at) add(parent[at], at);
  });
  eliminated = grouped<Index, int64_t>(count_of(group), [&](auto add) {
    for (const Index node : order) label[node] = add(front[forest.group[node]], node);
  });
  const auto list_arc = [=, label = label.data()](Index index, auto add) {
    const Index arc = checked(used[index], count_of(tails));
    add(std::min(label[checked(tails[arc], nodes)], label[checked(heads[arc], nodes)]), arc);
  };
  const int parts = threads_worth(count_of(used), std::min(threads, 2));
  in_parallel(parts, [&](int part) {
    if (part == parts - 1) place_boundaries(forest, group, label);
    if (part == 0) arcs = grouped_in_parallel(nodes, count_of(used), threads, list_arc);
  });
  place_arcs(tails, heads, label, threads);
}

// Lists each front's boundary by picking it out of its parent's columns, which also sorts it.
void SeparatorTree::place_boundaries(const Forest& forest, View<Index> group, View<Index> label) {
  boundary.items.resize(boundary.start.back());
  parent_column.resize(boundary.start.back());
  Buffer<Index> held_by(label.size(), kNone);
  for (Index front = count_of(group) - 2; front >= 0; --front) {
    for (const Index node : forest.boundary[group[front]]) held_by[label[node]] = front;
    const View<Index> rest = boundary[parent[front]];
    const auto first = static_cast<Index>(eliminated.start[parent[front]]);
    const Index own = count_of(eliminated[parent[front]]);
    Index column = 0;
    for (int64_t entry = boundary.start[front]; entry < boundary.start[front + 1]; ++column) {
      const Index node =
          column < own ? first + column : rest[checked(column - own, count_of(rest))];
      boundary.items[entry] = node;
      parent_column[entry] = column;
      entry += held_by[node] == front;
    }
  }
}

void SeparatorTree::place_arcs(View<Index> tails, View<Index> heads, View<Index> label,
                               int threads) {
  for (Buffer<Index>* by_arc : {&tail, &head, &arc_column}) by_arc->resize(arcs.items.size());
  const int parts = threads_worth(count_of(tail), std::min(threads, kMostPartsOfAPass));
  in_ranges(count_of(tail), parts, [&](int /*part*/, Index place, Index last) {
    Buffer<Index> column(label.size(), 0);
    for (Index front = 0; place < last; ++front) {
      const int64_t first = eliminated.start[front], end = eliminated.start[front + 1];
      if (arcs.start[end] <= place) continue;
      Index columns = 0;
      for (int64_t node = first; node < end; ++node) column[node] = columns++;
      for (const Index node : boundary[front]) column[node] = columns++;
      for (const int64_t stop = std::min<int64_t>(arcs.start[end], last); place < stop; ++place) {
        const Index from = label[tails[arcs.items[place]]], to = label[heads[arcs.items[place]]];
        tail[place] = from;
        head[place] = to;
        arc_column[place] = column[std::max(from, to)];
      }
    }
  });
}

}  // namespace gpuflow::separators
