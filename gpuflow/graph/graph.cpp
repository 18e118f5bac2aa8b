#include "gpuflow/graph/graph.hpp"

#include "gpuflow/graph/spanning_forest.hpp"
#include "gpuflow/graph/tasks.hpp"

namespace gpuflow {

Graph simple_graph(View<Index> tail, View<Index> head, Index nodes, int threads) {
  require_size(tail.size(), head);
  require(nodes >= 0 && std::max<size_t>(nodes, tail.size()) <= INT32_MAX / 2,
          "a size is out of range");
  const Index last = count_of(tail) - 1;
  const auto list_ends = [=](Index index, auto add) {
    const Index one = checked(tail[last - index], nodes),
                other = checked(head[last - index], nodes);
    add(one, other);
    add(other, one);
  };
  Graph graph{grouped_in_parallel(nodes, last + 1, threads, list_ends)};
  Buffer<Index> seen_by(nodes, kNone);
  int64_t kept = 0, entry = 0;
  for (Index vertex = 0; vertex < nodes; ++vertex) {
    seen_by[vertex] = vertex;
    for (graph.start[vertex] = kept; entry < graph.start[vertex + 1]; ++entry) {
      const Index other = graph.items[kept] = graph.items[entry];
      kept += std::exchange(seen_by[other], vertex) != vertex;
    }
  }
  graph.items.resize(graph.start.back() = kept);
  return graph;
}

Buffer<Index> places_in(View<Index> list, Index count) {
  Buffer<Index> place(count, kNone);
  for (Index index = 0; index < count_of(list); ++index) {
    require(std::exchange(place[checked(list[index], count)], index) == kNone,
            "a vertex is listed twice");
  }
  return place;
}

Graph subgraph(const Graph& graph, View<Index> vertices) {
  const Buffer<Index> place = places_in(vertices, graph.size());
  Graph result{{Buffer<int64_t>(vertices.size() + 1), Buffer<Index>(graph.items.size() + 1)}};
  int64_t kept = 0;
  for (Index index = 0; index < count_of(vertices); ++index) {
    result.start[index] = kept;
    for (const Index other : graph[vertices[index]])
      kept += (result.items[kept] = place[other]) >= 0;
  }
  result.items.resize(result.start.back() = kept);
  return result;
}

const Groups<Index>& LevelSearch::run(Index origin, Span<uint8_t> stamps, uint8_t now) {
  const int64_t* const start = graph_.start.data();  // A store of a byte might alias any member.
  const Index* const neighbour = graph_.items.data();
  Index* const queue = levels_.items.data();
  stamps[queue[0] = origin] = now;
  levels_.start.assign(1, 0);
  for (Index done = 0, found = 1; done < found;) {
    levels_.start.push_back(Index{found});
    for (const Index end = found; done < end; ++done) {
      for (const Index other :
           View<Index>(neighbour + start[queue[done]], neighbour + start[queue[done] + 1])) {
        if (stamps[other] < now) stamps[queue[found++] = other] = now;
      }
    }
  }
  return levels_;
}

std::tuple<Buffer<Index>, Buffer<Index>> levels(const Graph& graph, View<Index> vertices) {
  require_indices(vertices, graph.size());
  Buffer<uint8_t> seen(graph.size(), 1);
  for (const Index vertex : vertices) seen[vertex] = 0;
  Buffer<Index> order, depth;
  order.reserve(vertices.size());
  depth.reserve(vertices.size());
  LevelSearch search(graph);
  for (const Index origin : vertices) {
    if (seen[origin] != 0) continue;
    const Groups<Index>& found = search.run(origin, seen, 1);
    append(order, {found.items.data(), size_t(found.start.back())});
    for (Index level = 0; level < found.size(); ++level) {
      depth.insert(depth.end(), found[level].size(), level);
    }
  }
  return {std::move(order), std::move(depth)};
}

Buffer<Index> distances(const Graph& graph, Index root) {
  Buffer<uint8_t> seen(graph.size(), 0);
  Buffer<Index> distance(graph.size(), kNone);
  LevelSearch search(graph);
  const Groups<Index>& found = search.run(checked(root, graph.size()), seen, 1);
  for (Index level = 0; level < found.size(); ++level) {
    for (const Index vertex : found[level]) distance[vertex] = level;
  }
  return distance;
}

Buffer<Index> neighbours(const Graph& graph, View<Index> vertices) {
  require_indices(vertices, graph.size());
  Buffer<uint8_t> is_adjacent(graph.size(), 0);
  for (const Index vertex : vertices) {
    for (const Index other : graph[vertex]) is_adjacent[other] = 1;
  }
  for (const Index vertex : vertices) is_adjacent[vertex] = 0;
  Buffer<Index> found;
  for (Index vertex = 0; vertex < graph.size(); ++vertex) {
    if (is_adjacent[vertex] != 0) found.push_back(vertex);
  }
  return found;
}

Index degeneracy(const Graph& graph) {
  Buffer<Index> degree(graph.size()), removed;
  for (Index vertex = 0; vertex < graph.size(); ++vertex) degree[vertex] = count_of(graph[vertex]);
  Index most = -1;
  for (size_t done = 0; done < degree.size();) {
    ++most;
    for (Index vertex = 0; vertex < graph.size(); ++vertex) {
      if (degree[vertex] == most) removed.push_back(vertex);
    }
    for (; done < removed.size(); ++done) {
      for (const Index other : graph[removed[done]]) {
        if (--degree[other] == most) removed.push_back(other);
      }
    }
  }
  return most;
}

std::tuple<Buffer<Index>, Buffer<Index>> search_arcs(Index nodes, View<Index> tail,
                                                     View<Index> head, View<Index> roots) {
  require_arcs(tail, head, nodes);
  const auto arcs_from = grouped<Index>(nodes, [&](auto add) {
    for (Index arc = 0; arc < count_of(tail); ++arc) add(tail[arc], arc);
  });
  Buffer<Index> order, via(nodes, kNone);
  Buffer<uint8_t> seen(nodes, 0);
  for (size_t done = 0; const Index root : roots) {
    if (!std::exchange(seen[checked(root, nodes)], true)) order.push_back(root);
    for (; done < order.size(); ++done) {
      for (const Index arc : arcs_from[order[done]]) {
        if (std::exchange(seen[head[arc]], true)) continue;
        via[head[arc]] = arc;
        order.push_back(head[arc]);
      }
    }
  }
  return {std::move(order), std::move(via)};
}

Buffer<int64_t> trace_paths(const Graph& graph, Span<int64_t> along, View<int64_t> sent,
                            Span<int64_t> received) {
  require_size(graph.items.size(), along);
  require_size(graph.size(), sent, received);
  Buffer<int64_t> next_entry = graph.start, paths;
  std::vector<std::pair<Index, int64_t>> packets;
  for (Index sender = 0; sender < graph.size(); ++sender) {
    if (sent[sender] > 0) packets.emplace_back(sender, sent[sender]);
    while (!packets.empty()) {
      const auto [v, amount] = packets.back();
      const bool has_arrived = received[v] > 0;
      int64_t& entry = next_entry[v];
      while (!has_arrived && entry < graph.start[v + 1] && along[entry] <= 0) ++entry;
      require(has_arrived || entry < graph.start[v + 1], "the flow is not conserved");
      int64_t& room = has_arrived ? received[v] : along[entry];
      const int64_t moved = std::min(amount, room);
      room -= moved;
      packets.back().second -= moved;
      if (moved == amount) packets.pop_back();
      if (has_arrived) paths.insert(paths.end(), {sender, v, moved});
      if (!has_arrived) packets.emplace_back(graph.items[entry], moved);
    }
  }
  return paths;
}

Buffer<Index> rooted_forest(Index nodes, View<Index> tail, View<Index> head) {
  require_arcs(tail, head, nodes);
  const Buffer<Branch> branches = leaves_first(nodes, tail, head, Buffer<double>(tail.size(), 1));
  const auto* triples = reinterpret_cast<const Index*>(branches.data());
  return {triples, triples + 3 * branches.size()};
}

Buffer<int64_t> tight_potentials(Index nodes, View<Index> tail, View<Index> head,
                                 View<int64_t> cost) {
  require_size(tail.size(), cost);
  const Buffer<Index> triples = rooted_forest(nodes, tail, head);
  Buffer<int64_t> potential(nodes, 0);
  for (size_t end = triples.size(); end > 0; end -= 3) {
    const Index node = triples[end - 3], parent = triples[end - 2], arc = triples[end - 1];
    potential[node] = potential[parent] + (tail[arc] == node ? cost[arc] : -cost[arc]);
  }
  return potential;
}

DecompositionFault decomposition_fault(View<int64_t> bag_start, View<Index> bag_nodes,
                                       View<Index> edge_ends, View<Index> tail, View<Index> head,
                                       Index nodes) {
  require_offsets(bag_start, bag_nodes.size());
  require_arcs(tail, head, nodes);
  const Index bags = count_of(bag_start) - 1;
  const auto members = [&](Index bag) {
    return bag_nodes.subspan(bag_start[bag], bag_start[bag + 1] - bag_start[bag]);
  };

  Buffer<Index> ones, others;
  DisjointSets joined(bags);
  for (size_t end = 1; end < edge_ends.size(); end += 2) {
    const Index one = ones.emplace_back(edge_ends[end - 1]);
    const Index other = others.emplace_back(edge_ends[end]);
    if (std::min(one, other) < 0 || std::max(one, other) >= bags) {
      return {"tree edge {} {} names a missing bag: there are {bags}, {numbered}", {one, other}};
    }
    if (!joined.unite(one, other)) {
      return {"tree edge {} {} closes a cycle, so the bags do not form a tree", {one, other}};
    }
  }
  for (Index bag = 0; bag < bags; ++bag) {
    if (joined.find(bag) != joined.find(0)) {
      return {"bag {} is not connected to bag {}, so the bags do not form one tree", {bag, 0}};
    }
    for (const Index vertex : members(bag)) {
      if (vertex >= 0 && vertex < nodes) continue;
      return {"bag {} holds vertex {}, but the graph has {nodes} vertices, {numbered}",
              {bag, vertex}};
    }
  }

  // A vertex's top is a bag that holds it while that bag's parent does not. It must have just one.
  const Graph tree = simple_graph(ones, others, bags, 1);
  const Buffer<Index> depth = bags > 0 ? distances(tree, 0) : Buffer<Index>();
  Buffer<Index> top(nodes, kNone), held_by(nodes, kNone);
  for (const Index vertex : bags > 0 ? members(0) : View<Index>()) top[vertex] = 0;
  for (Index bag = 0; bag < bags; ++bag) {
    for (const Index vertex : members(bag)) held_by[vertex] = bag;
    for (const Index child : tree[bag]) {
      if (depth[child] < depth[bag]) continue;
      for (const Index vertex : members(child)) {
        if (held_by[vertex] == bag) continue;
        if (const Index rival = std::exchange(top[vertex], child); rival != kNone) {
          return {"vertex {} is in bags {} and {}, but not in every bag between them",
                  {vertex, std::min(rival, child), std::max(rival, child)}};
        }
      }
    }
  }
  const auto missing = static_cast<Index>(std::find(top.begin(), top.end(), kNone) - top.begin());
  if (missing < nodes) return {"vertex {} is in no bag", {missing}};

  // Two subtrees meet only if both hold the lower of their tops.
  const auto arcs = grouped_in_parallel(bags, count_of(tail), 1, [&](Index arc, auto add) {
    const Index one = top[tail[arc]], other = top[head[arc]];
    add(depth[one] > depth[other] ? one : other, arc);
  });
  for (Index bag = 0; bag < bags; ++bag) {
    for (const Index vertex : members(bag)) held_by[vertex] = bag;
    for (const Index arc : arcs[bag]) {
      if (held_by[tail[arc]] == bag && held_by[head[arc]] == bag) continue;
      return {"edge {} {} is in no bag: none holds both of its ends", {tail[arc], head[arc]}};
    }
  }
  return {"", {}};
}

}  // namespace gpuflow
