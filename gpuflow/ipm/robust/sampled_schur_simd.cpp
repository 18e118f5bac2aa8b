// Eliminates a front's nodes F_H from its graph by sampling, so that the edges never grow in
// number. What is left on ∂H is the complement, which is thinned if it has too many edges.
//
// Thinning goes by leverage: an edge's weight times the effective resistance between its ends. For
// white noise g, y = Πᵀ D^−½ g has the covariance L⁺, so (y_i − y_j)² estimates that resistance.
// The factors come from eliminating the complement itself, and 8 vectors g go through them at once.
#include <cmath>

#include "gpuflow/backends/vector.hpp"
#include "gpuflow/core/require.hpp"
#include "gpuflow/graph/spanning_forest.hpp"
#include "gpuflow/ipm/robust/dynamic_sc.hpp"

namespace gpuflow::robust {
namespace {

constexpr int kMostIterations = 200;
constexpr double kFullAccuracy = 1e-12;
constexpr double kLeastLeverage = 1e-9;  // An estimate can be zero, but every edge needs a chance.
constexpr double kNoiseVariance = 1.0 / 12;

// The graph that is being eliminated, on the columns 0, 1, 2 … of some nodes. Each edge waits at
// its lower end. Columns go in rising order, so each has its whole star when it goes.
class WorkingGraph {
 public:
  WorkingGraph(Index nodes, int samples)
      : samples_(samples), column_(nodes), place_(nodes, kNone) {}

  // Starts from these edges, each split into `copies` equal ones. Operations add to `work`.
  // Returns a heaviest spanning forest of the columns, leaves first.
  Buffer<Branch> load(View<Index> nodes, View<Edge> edges, int copies, int64_t& work) {
    work_ = &work;
    nodes_ = nodes;
    waiting_.resize(std::max(waiting_.size(), nodes.size()));
    spokes_.resize(waiting_.size());
    for (Index column = 0; column < count_of(nodes); ++column) {
      column_[nodes[column]] = column;
      waiting_[column].clear();
    }
    Buffer<Index> one(edges.size()), other(edges.size());
    Buffer<double> weight(edges.size());
    for (size_t at = 0; at < edges.size(); ++at) {
      one[at] = column_[edges[at].one];
      other[at] = column_[edges[at].other];
      weight[at] = edges[at].weight;
      if (weight[at] > 0) add(one[at], other[at], copies, weight[at]);
    }
    work += std::ssize(edges);
    return leaves_first(count_of(nodes), one, other, weight);
  }

  // Eliminates the first `count` columns.
  void eliminate(int64_t count, uint64_t& seed, FrontFactor& factor) {
    factor.rows.clear();
    factor.values.clear();
    factor.neighbours.clear();
    for (Index column = 0; column < count; ++column) {
      const auto [spokes, copies] = gather_star(column);
      const int64_t degree = std::ssize(spokes);
      const double inverse = degree > 0 ? 1 / star_.sort(spokes) : 0;
      factor.rows.push_back({nodes_[column], count_of(spokes), inverse});
      for (const Spoke& spoke : spokes) {
        factor.values.push_back(spoke.weight * inverse);
        factor.neighbours.push_back(nodes_[spoke.neighbour]);
      }
      *work_ += 6 * degree;
      if (degree < 2) continue;
      const auto draws = static_cast<Index>(std::min<int64_t>(samples_, copies / degree));
      star_.sample(++seed, draws, [&](Index a, Index b, double weight) { add(a, b, 1, weight); });
      *work_ += 3 * (degree - 1) * draws;
    }
    for (size_t used = 0; FactorRow& row : factor.rows) {  // The arrays have stopped growing.
      row.share = factor.values.data() + used;
      row.neighbour = factor.neighbours.data() + used;
      used += row.degree;
    }
  }

  // Lists the edges that are left from this column on, with parallel ones merged.
  void list_remainder(int64_t first, Buffer<Edge>& edges) {
    edges.clear();
    for (auto column = static_cast<Index>(first); column < count_of(nodes_); ++column) {
      for (const Spoke& spoke : gather_star(column).first) {
        edges.push_back({nodes_[column], nodes_[spoke.neighbour], spoke.weight});
      }
    }
  }

 private:
  void add(Index one, Index other, Index copies, double weight) {
    waiting_[std::min(one, other)].push_back({std::max(one, other), copies, weight});
  }

  // Merges a column's edges into one spoke for each neighbour. Also returns how many copies it had.
  std::pair<View<Spoke>, int64_t> gather_star(Index column) {
    Index degree = 0;
    int64_t copies = 0;
    for (const auto [neighbour, parts, weight] : waiting_[column]) {
      // Whether a neighbour is new cannot be predicted, so nothing branches on it.
      spokes_[degree] = {neighbour, samples_, 0};
      const Index is_new = place_[neighbour] == kNone;
      place_[neighbour] += is_new * (degree + 1);
      spokes_[place_[neighbour]].weight += weight;
      degree += is_new;
      copies += parts;
    }
    const View<Spoke> spokes = View<Spoke>(spokes_).first(degree);
    for (const Spoke& spoke : spokes) place_[spoke.neighbour] = kNone;
    *work_ += std::ssize(waiting_[column]);
    return {spokes, copies};
  }

  const int samples_;  // The most edges that one neighbour draws
  int64_t* work_ = nullptr;
  View<Index> nodes_;
  Buffer<Index> column_;                     // By node
  std::vector<std::vector<Spoke>> waiting_;  // By column
  Buffer<Index> place_;                      // By column: where it is in the star, if it is
  Buffer<Spoke> spokes_;
  Star star_;
};

class Sampler final : public SampledSchur {
 public:
  Sampler(const RegionTree& tree, int samples, int edges_per_node, uint64_t seed)
      : SampledSchur(tree), samples_(samples), edges_per_node_(edges_per_node), seed_(seed) {
    require(samples > 0 && edges_per_node > 0, "there must be samples, and room for edges");
    for (const RegionFront& front : fronts) {
      const bool is_inner = front.children.size() == 2 && front.arcs.size() == 0;
      require(is_inner || front.children.empty(), "the tree is not binary");
    }
    embedding_.resize(nodes());
    solution_ = direction_ = product_ = rate;
  }

  void reweight(View<Index> paths, double error) override {
    require_indices(paths, count_of(fronts));
    require(is_rising(paths), "the fronts do not rise");
    double active_arcs = 0;
    for (const Index number : std::views::reverse(paths)) {
      const RegionFront& front = fronts[number];
      for (const FactorRow& row : std::views::reverse(front.rows)) {
        solution_[row.node] = rate[row.node] + row.mean(solution_);  // The last Ẏ is the guess.
      }
      for (const int64_t node : front.nodes) demand_[node] = 0;
      add_demand(front, paths);
      active_arcs += static_cast<double>(front.arcs.size());
      work.tree_operator += std::ssize(front.values);
    }
    refactor(paths);
    conjugate_gradients(error * error * active_arcs / arcs(), 0);
    for (const FactorRow& row : active_rows_) {
      rate[row.node] = solution_[row.node] - row.mean(solution_);
    }
    for (const Index number : paths) leave_demand(fronts[number]);
  }

  Buffer<double> solve(View<double> demand) override {
    require_size(nodes(), demand);
    refactor(all_fronts);
    std::ranges::fill(rate, 0);  // The rates went with the factors that have just been replaced.
    std::ranges::fill(solution_, 0);
    std::ranges::copy(demand, demand_.begin());
    conjugate_gradients(0, kFullAccuracy * kFullAccuracy);
    return solution_;
  }

 private:
  // Factors these fronts, and lists their active graph.
  void refactor(View<Index> paths) {
    active_rows_.clear();
    active_edges_.clear();
    for (const Index number : paths) {
      RegionFront& front = fronts[number];
      factor(front);
      active_rows_.insert(active_rows_.end(), front.rows.begin(), front.rows.end());
      if (front.children.empty()) active_edges_.push_back(front.graph);
      for (const Index child : front.children) {
        if (std::ranges::binary_search(paths, child)) continue;
        active_edges_.push_back(fronts[child].complement);
      }
    }
  }

  // Replaces a front's graph, the forest that it routes along, its factor and its complement. That
  // has room for a spanning forest, and `edges_per_node_` more edges for each node.
  void factor(RegionFront& front) {
    front.graph.clear();
    for (const int64_t arc : front.arcs) front.graph.push_back({tail[arc], head[arc], weight[arc]});
    for (const Index child : front.children) {
      const Buffer<Edge>& below = fronts[child].complement;
      front.graph.insert(front.graph.end(), below.begin(), below.end());
    }
    const auto forest = graph_.load(front.columns, front.graph, samples_, work.elimination);
    front.links.clear();
    for (const auto [from, to, edge] : forest) {
      const Index node = front.columns[from], toward = front.columns[to];
      front.links.push_back({node, toward, slot(front, edge, node), slot(front, edge, toward)});
    }
    graph_.eliminate(front.nodes.size(), seed_, front);
    graph_.list_remainder(front.nodes.size(), front.complement);
    const int64_t room = (edges_per_node_ + int64_t{1}) * front.entries.size();
    if (std::ssize(front.complement) > room)
      front.complement = thinned(front.boundary(), front.complement, room);
  }

  // The slot at one end of an edge of a front's graph.
  int64_t slot(const RegionFront& front, int64_t edge, Index node) const {
    if (const int64_t arc = front.arcs.first + edge; front.children.empty()) {
      return node == tail[arc] ? arc_slot(arc) : idle_slot();
    }
    const bool is_right = edge >= std::ssize(fronts[front.children[0]].complement);
    const RegionFront& child = fronts[front.children[is_right ? 1 : 0]];
    const View<Index> shared = child.boundary();
    return child.entries.first + (std::ranges::lower_bound(shared, node) - shared.begin());
  }

  // Keeps a heaviest spanning forest, because flow is conserved only if the components stay as they
  // are. Any other edge is kept with a probability p in proportion to its leverage, and then weighs
  // 1/p times as much. It is kept where the running sum of the p, from a random start, passes a
  // whole number, so the sample always fits its room.
  Buffer<Edge> thinned(View<Index> nodes, View<Edge> edges, int64_t room) {
    const Buffer<Branch> forest = graph_.load(nodes, edges, 1, work.sparsifying);
    graph_.eliminate(count_of(nodes), seed_, spare_);
    for (const FactorRow& row : std::views::reverse(spare_.rows)) {
      const Vector noise = Vector::of([&](int /*row*/) { return uniform(++seed_) - 0.5; });
      const double length = std::sqrt(row.inverse_pivot / (kNoiseVariance * Vector::kSize));
      embedding_[row.node] = row.mean(embedding_) + length * noise;
    }
    Buffer<double> leverage(edges.size());
    std::ranges::transform(edges, leverage.begin(), [&](const Edge& edge) {
      const double resistance = (embedding_[edge.one] - embedding_[edge.other]).squared_norm();
      return std::min(1.0, edge.weight * resistance + kLeastLeverage);
    });
    Buffer<Edge> kept;
    kept.reserve(room);
    for (const Branch& branch : forest) {
      kept.push_back(edges[branch.edge]);
      leverage[branch.edge] = 0;
    }
    const double scale = static_cast<double>(room - std::ssize(kept) - 1) /
                         std::reduce(leverage.begin(), leverage.end());
    double running = uniform(++seed_);
    for (size_t edge = 0; edge < edges.size(); ++edge) {
      const double chance = std::min(1.0, scale * leverage[edge]);
      running += chance;
      if (running < 1) continue;
      running -= 1;
      kept.push_back({edges[edge].one, edges[edge].other, edges[edge].weight / chance});
    }
    const int64_t by_lane = std::ssize(spare_.values) + count_of(nodes) + 2 * std::ssize(edges);
    work.sparsifying += Vector::kSize * by_lane + 3 * std::ssize(edges) + std::ssize(kept);
    work.edges_sampled += std::ssize(edges);
    work.edges_kept += std::ssize(kept);
    return kept;
  }

  // Improves `solution_` for `demand_` on the active graph, with its factors M as preconditioner.
  // It ends once the error rᵀM⁻¹r is below `goal`, or below `reduction` times what it was at first.
  void conjugate_gradients(double goal, double reduction) {
    Buffer<double>& residual = demand_;
    int64_t done = 0;
    for (const View<Edge> list : active_edges_) done += add_product(list, -1, solution_, residual);
    for (const FactorRow& row : active_rows_) {
      direction_[row.node] = 0;
      product_[row.node] = residual[row.node];
    }
    double previous = HUGE_VAL;
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
      double error = 0, curvature = 0;
      for (const FactorRow& row : active_rows_) {
        row.distribute(product_);
        error += product_[row.node] * product_[row.node] * row.inverse_pivot;
        done += 2 + row.degree;
      }
      if (iteration == 0) goal = std::max(goal, reduction * error);
      if (!(error > goal)) break;
      const double momentum = error / std::exchange(previous, error);
      for (const FactorRow& row : std::views::reverse(active_rows_)) {
        product_[row.node] = product_[row.node] * row.inverse_pivot + row.mean(product_);
        direction_[row.node] = product_[row.node] + momentum * direction_[row.node];
        done += 5 + row.degree;
      }
      for (const FactorRow& row : active_rows_) product_[row.node] = 0;
      for (const View<Edge> list : active_edges_)
        done += add_product(list, 1, direction_, product_);
      for (const FactorRow& row : active_rows_)
        curvature += direction_[row.node] * product_[row.node];
      if (!(curvature > 0)) break;
      const double step = error / curvature;
      for (const FactorRow& row : active_rows_) {
        solution_[row.node] += step * direction_[row.node];
        product_[row.node] = residual[row.node] -= step * product_[row.node];
      }
      ++work.cg_iterations;
    }
    work.conjugate_gradients += done;
  }

  // Chooses a region's boundary demand as b = S̃c Ẏ + Π(demand − L^(H) Ẏ). With that, all that the
  // front must route at the potentials Ẏ is the residual of conjugate gradients.
  void leave_demand(RegionFront& front) {
    for (const Index node : front.columns) demand_[node] = 0;
    add_demand(front);
    front.demand.clear();
    for (const Index node : front.columns) front.demand.push_back(demand_[node]);
    work.tree_operator += add_product(front.graph, -1, solution_, demand_);
    for (const FactorRow& row : front.rows) row.distribute(demand_);
    work.tree_operator += add_product(front.complement, 1, solution_, demand_);
    for (int64_t column = front.nodes.size(); const int64_t entry : front.entries) {
      front.demand[column++] -= boundary_demand_[entry] = demand_[boundary[entry]];
    }
    work.tree_operator += 2 * std::ssize(front.values) + front.entries.size();
  }

  const int samples_, edges_per_node_;
  uint64_t seed_;  // It rises with every draw.
  WorkingGraph graph_{nodes(), samples_};
  FrontFactor spare_;         // Of a complement that is being thinned
  Buffer<Vector> embedding_;  // y, by node
  std::vector<FactorRow> active_rows_;
  std::vector<View<Edge>> active_edges_;
  Buffer<double> solution_, direction_, product_;  // By node. `demand_` is their residual.
};

}  // namespace

template <>
std::unique_ptr<SampledSchur> make_sampled_schur<kCompiledFor>(const RegionTree& tree, int samples,
                                                               int edges_per_node, uint64_t seed) {
  return std::make_unique<Sampler>(tree, samples, edges_per_node, seed);
}

}  // namespace gpuflow::robust
