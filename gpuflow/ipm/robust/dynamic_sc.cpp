#include "gpuflow/ipm/robust/dynamic_sc.hpp"

#include "gpuflow/core/require.hpp"

namespace gpuflow::robust {

DynamicSc::DynamicSc(const RegionTree& tree) : RegionTree(tree), fronts(parent.size()) {
  require(!parent.empty() && parent.back() == kNone, "the last front is not a root");
  require_size(parent.size() + 1, arc_start, node_start, boundary_start);
  require_offsets(arc_start, tail.size());
  require_offsets(node_start, INT32_MAX);
  require_offsets(boundary_start, boundary.size());
  require_arcs(tail, head, nodes());
  require_indices(boundary, nodes());
  for (Index number = 0; number <= root(); ++number) {
    RegionFront& front = fronts[number];
    front.number = number;
    front.nodes = {node_start[number], node_start[number + 1]};
    front.arcs = {arc_start[number], arc_start[number + 1]};
    front.entries = {boundary_start[number], boundary_start[number + 1]};
    for (const int64_t node : front.nodes) front.columns.push_back(static_cast<Index>(node));
    for (const int64_t entry : front.entries) front.columns.push_back(boundary[entry]);
    const int64_t own = front.nodes.size(),
                  placed = number > 0 ? fronts[number - 1].planned.stop : 0;
    front.planned = {placed, placed + own * front.entries.size() + own * (own + 1) / 2};
    all_fronts.push_back(number);

    const auto has = [&](Index node) { return std::ranges::binary_search(front.columns, node); };
    bool fits = number == root() ? front.entries.size() == 0 : number < parent[number];
    fits &= is_rising(front.columns);
    for (const int64_t a : front.arcs) fits &= tail[a] != head[a] && has(tail[a]) && has(head[a]);
    for (const Index child : front.children)
      fits &= std::ranges::all_of(fronts[child].boundary(), has);
    require(fits && parent[number] <= root(), "the arrays are not those of a tree of regions");
    if (number < root()) fronts[parent[number]].children.push_back(number);
  }
  weight = raw_flow = Buffer<double>(arcs(), 0);
  rate = demand_ = Buffer<double>(nodes(), 0);
  boundary_demand_.resize(boundary.size(), 0);
}

void DynamicSc::add_demand(const RegionFront& front, View<Index> skipped) {
  for (const int64_t arc : front.arcs) {
    demand_[tail[arc]] += raw_flow[arc];
    demand_[head[arc]] -= raw_flow[arc];
  }
  work.tree_operator += 2 * front.arcs.size();
  for (const Index child : front.children) {
    if (std::ranges::binary_search(skipped, child)) continue;
    for (const int64_t at : fronts[child].entries) demand_[boundary[at]] += boundary_demand_[at];
    work.tree_operator += fronts[child].entries.size();
  }
}

void DynamicSc::take_factor(View<Index> paths, View<double> factor) {
  require_indices(paths, count_of(fronts));
  require_size(fronts.back().planned.stop, factor);
  for (const Index number : paths) {
    RegionFront& front = fronts[number];
    for (const Index node : front.columns) demand_[node] = 0;
    add_demand(front);
    front.rows.clear();
    front.values.assign(factor.begin() + front.planned.first, factor.begin() + front.planned.stop);
    const double* values = front.values.data();
    for (View<Index> later = front.columns; const int64_t node : front.nodes) {
      later = later.subspan(1);
      const FactorRow row{static_cast<Index>(node), count_of(later), *values, values + 1,
                          later.data()};
      front.rows.push_back(row);
      values += 1 + row.degree;
      rate[node] = demand_[node] * row.inverse_pivot;
      row.distribute(demand_);
      work.elimination += row.degree * (row.degree + int64_t{3}) / 2;  // The backend's, by sizes.
    }
    for (const int64_t at : front.entries) boundary_demand_[at] = demand_[boundary[at]];
    work.elimination += front.arcs.size() + front.entries.size() * (front.entries.size() - 1) / 2;
    work.tree_operator += std::ssize(front.values);
  }
}

}  // namespace gpuflow::robust
