// One scenario's values in one sampled front, and the passes over them.
//
// Everything is in the front's own columns: the nodes that it eliminates, and then its boundary.
// So fronts share no memory, and each stays in the cache of the thread that has it.
#pragma once

#include <cmath>

#include "gpuflow/backends/cpu_backend/backend.hpp"
#include "gpuflow/backends/cpu_backend/sampled/eliminator.hpp"
#include "gpuflow/backends/vector.hpp"
#include "gpuflow/graph/spanning_forest.hpp"

namespace gpuflow::cpu::inline GPUFLOW_COMPILED_FOR {

// A front's edges, in which parallel arcs are one. All scenarios share it.
struct Shape {
  // They are grouped in strips by their higher ends, so that even a random graph's hit the cache.
  Shape(const TreeView& tree, Index front)
      : own(tree.own(front)),
        size(tree.size(front)),
        first_node(tree.first_node(front)),
        first_arc(tree.first_arc(front)),
        parent_column(tree.parent_columns(front)),
        edge(tree.first_arc(front + 1) - first_arc) {
    constexpr int kLeastStripBits = 13, kMostStripsBits = 6;
    const int strip_bits = std::max<int>(
        kLeastStripBits, std::bit_width(static_cast<uint32_t>(size)) - kMostStripsBits);
    Buffer<Index> last_low, last_edge(size);
    const auto strips = grouped<std::array<Index, 2>>((size >> strip_bits) + 1, [&](auto add) {
      last_low.assign(size, kNone);
      for (Index arc = first_arc; arc < first_arc + count_of(edge); ++arc) {
        const Index row = std::min(tree.tail[arc], tree.head[arc]) - first_node;
        const Index column = tree.arc_column[arc];
        if (std::exchange(last_low[column], row) != row) {
          last_edge[column] = add(column >> strip_bits, {row, column});
        }
        edge[arc - first_arc] = last_edge[column];
      }
    });
    low.resize(strips.items.size());
    high.resize(low.size());
    for (Index index = 0; index < edges(); ++index) {
      low[index] = strips.items[index][0];
      high[index] = strips.items[index][1];
    }
  }

  Index edges() const { return count_of(low); }

  Index own, size, first_node, first_arc;
  View<Index> parent_column;
  Buffer<Index> low, high;  // By edge: its ends
  Buffer<Index> edge;       // By arc of the front
};

// One thread's room.
struct Scratch {
  Eliminator eliminator;
  Buffer<Vector> sketches;
  Buffer<Edge> edges;
};

// The vectors are those of conjugate gradients for Lx = b with a factor M ≈ L: the solution x, its
// residual r = b − Lx, z = M⁻¹r, the direction p, and q = Lp. At a boundary node x, p and z are
// copies, and r and q are this front's part of the sum.
class Front {
 public:
  explicit Front(const Shape& shape) : shape(shape), weight_(shape.edges(), 0) {
    factor_.per_pivot.reserve(shape.own + kDoubles);  // The last vector runs past the end.
    z_.reserve(shape.size + kDoubles);
    factor_.per_pivot.resize(shape.own, 0);
    factor_.chunks.reserve(size_t{3} * shape.own);
    for (Buffer<double>* vector : {&x_, &r_, &z_, &p_, &q_}) vector->resize(shape.size, 0);
  }

  void adopt(Front& child) {
    children_.push_back(&child);
    child.parent_ = this;
  }

  // Estimates each edge's resistance in the last factor, to a factor of about two. Sweeping ±1/√d
  // down gives potentials whose squared difference has it as its mean. Parents go first.
  void estimate_resistances(uint64_t seed, Buffer<Vector>& sketches) {
    constexpr Index kAhead = 12;
    sketches.resize(shape.size);
    resistance_.resize(shape.edges());
    std::ranges::copy(boundary_sketches_, sketches.begin() + shape.own);
    for (Index node = 0; node < shape.own; ++node) {
      Lanes<uint64_t> signs;
      for (int lane = 0; lane < kDoubles; ++lane) signs[lane] = random_bits(seed + node) << lane;
      const auto length =
          std::bit_cast<uint64_t>(std::sqrt(factor_.per_pivot[node] / Vector::kSize));
      for (Doubles& part : sketches[node].parts) {
        part = reinterpret_cast<Doubles>((signs & uint64_t{1} << 63) | length);
        signs <<= kDoubles;
      }
    }
    for (auto index = std::ssize(factor_.chunks) - 1; index >= 0; --index) {
      const Chunk& chunk = factor_.chunks[index];
      const Chunk& soon = factor_.chunks[std::max<int64_t>(index - kAhead, 0)];
      __builtin_prefetch(&sketches[soon.row]);
      Vector sum = sketches[chunk.row];
      for (int i = 0; i < kChunk; ++i) {
        __builtin_prefetch(&sketches[soon.column[i]]);
        sum += chunk.share[i] * sketches[chunk.column[i]];
      }
      sketches[chunk.row] = sum;
    }
    for (Index edge = 0; edge < shape.edges(); ++edge) {
      __builtin_prefetch(&sketches[shape.high[std::min(edge + 2 * kAhead, shape.edges() - 1)]]);
      resistance_[edge] = (sketches[shape.low[edge]] - sketches[shape.high[edge]]).squared_norm();
    }
    for (Front* child : children_) {
      child->boundary_sketches_.clear();
      for (const Index column : child->shape.parent_column) {
        child->boundary_sketches_.push_back(sketches[column]);
      }
    }
  }

  void set_weights(const double* by_arc) {
    std::ranges::fill(weight_, 0);
    by_arc += shape.first_arc;
    for (const Index edge : shape.edge) weight_[edge] += *by_arc++;
  }

  void list_all(Buffer<Edge>& edges) const {
    edges.resize(shape.edges());
    for (Index edge = 0; edge < shape.edges(); ++edge) {
      edges[edge] = {shape.low[edge], shape.high[edge], weight_[edge]};
    }
  }

  // An edge's leverage is its weight times the effective resistance between its ends. Leverages sum
  // to less than the number of nodes, and keeping each edge with a probability in proportion to its
  // leverage, at its weight over that probability, keeps the Laplacian close (Spielman and
  // Srivastava). The resistances may be out of date, so none is taken as less than its ends'
  // degrees allow, and a heaviest spanning forest is always kept.
  void list_thinned(double oversampling, uint64_t seed, Buffer<Edge>& edges) {
    resistance_.resize(shape.edges(), 0);
    Buffer<double>& degree = z_;
    std::ranges::fill(degree, 0);
    double leverages = 0;
    for (Index edge = 0; edge < shape.edges(); ++edge) {
      degree[shape.low[edge]] += weight_[edge];
      degree[shape.high[edge]] += weight_[edge];
      leverages += std::min(weight_[edge] * resistance_[edge], 1.0);
    }
    for (double& value : degree) value = 1 / value;
    // All weights may have fallen since the last factor, but true leverages keep their sum.
    const double growth = leverages > 0 ? std::max(shape.own / leverages, 1.0) : 1.0;
    for (const Index edge : heaviest_forest(shape.size, shape.low, shape.high, weight_)) {
      resistance_[edge] = 1e200;
    }
    edges.resize(shape.edges() + 1);
    size_t kept = 0;
    for (Index edge = 0; edge < shape.edges(); ++edge) {
      const Index low = shape.low[edge], high = shape.high[edge];
      const double resistance = std::max({growth * resistance_[edge], degree[low], degree[high]});
      const double chance = std::min(1.0, oversampling * weight_[edge] * resistance);
      edges[kept] = {low, high, weight_[edge] / chance};
      kept += uniform(seed + edge) < chance;
    }
    edges.resize(kept);
  }

  // Factors the listed edges, and returns the entries. Children go first.
  size_t eliminate(Scratch& scratch, Index draws, uint64_t seed, auto count_steps) {
    size_t edges = draws * scratch.edges.size();
    for (const Front* child : children_) edges += child->factor_.complement.size();
    Eliminator& eliminator = scratch.eliminator;
    forest_ = {};
    eliminator.begin(factor_, shape.size, edges);
    eliminator.add(scratch.edges, draws);
    for (const Front* child : children_) eliminator.add(child->factor_.complement, 1);
    eliminator.eliminate(draws, seed, count_steps);
    for (Edge& edge : factor_.complement) {
      edge = {shape.parent_column[edge.one], shape.parent_column[edge.other], edge.weight};
    }
    return kChunk * factor_.chunks.size();
  }

  // Takes the place of `eliminate` in a front that is the whole graph. M is a heaviest spanning
  // forest, and each other edge ties its two ends to the ground in place of each other. That is
  // close to L if every set of nodes has many edges out, as in a random graph.
  size_t factor_forest() {
    const View<Index> low = shape.low, high = shape.high;
    forest_ = leaves_first(shape.size, low, high, weight_);
    share_.clear();  // For a while it holds the forest's weights, so that the rest can be summed.
    for (const Branch& branch : forest_) share_.push_back(std::exchange(weight_[branch.edge], 0));
    Buffer<double>& pivot = factor_.per_pivot;
    std::ranges::fill(pivot, 0);
    for (Index edge = 0; edge < shape.edges(); ++edge) {
      pivot[low[edge]] += weight_[edge];
      pivot[high[edge]] += weight_[edge];
    }
    for (size_t index = 0; index < forest_.size(); ++index) {
      const auto [node, parent, edge] = forest_[index];
      const double to_ground = pivot[node];
      weight_[edge] = share_[index];
      share_[index] /= pivot[node] += weight_[edge];
      pivot[parent] += share_[index] * to_ground;
    }
    for (double& value : pivot) value = value > 0 ? 1 / value : 0;
    return forest_.size();
  }

  // Sets x = 0 and r = b, and takes the old x as p if it `is_warm`. Returns b·p.
  double begin(const double* right, bool is_warm) {
    if (is_warm) std::swap(p_, x_);
    if (!is_warm) std::ranges::fill(p_, 0);
    std::ranges::fill(x_, 0);
    std::ranges::fill(q_, 0);
    std::fill(std::copy_n(right + shape.first_node, shape.own, r_.begin()), r_.end(), 0);
    return is_warm ? std::transform_reduce(r_.begin(), r_.end(), p_.begin(), 0.0) : 0;
  }

  // Moves x and r, and sweeps r up into z. Returns this part of r·M⁻¹r. Children go first.
  double advance(double length) {
    double* const z = z_.data();
    for (Index node = 0; node < shape.size; ++node) x_[node] += length * p_[node];
    for (Index node = 0; node < shape.size; ++node) z[node] = r_[node] -= length * q_[node];
    for (const Front* child : children_) {
      const double* amount = child->z_.data() + child->shape.own;
      for (const Index column : child->shape.parent_column) z[column] += *amount++;
    }
    for (const Chunk& chunk : factor_.chunks) {
      __builtin_prefetch(&chunk + kChunksAhead);
      const double amount = z[chunk.row];
      for (int i = 0; i < kChunk; ++i) z[chunk.column[i]] += chunk.share[i] * amount;
    }
    for (size_t at = 0; at < forest_.size(); ++at)
      z[forest_[at].parent] += share_[at] * z[forest_[at].node];
    Doubles errors{};
    for (Index node = 0; node < shape.own; node += kDoubles) {
      const int count = std::min(shape.own - node, kDoubles);
      const Doubles amount = load(z + node), step = amount * load(&factor_.per_pivot[node]);
      errors += part(amount * step, 0, count);
      store_part(z + node, step, 0, count);
    }
    return total(errors);
  }

  // Sweeps z down, and sets p = z + kept · p. Parents go first.
  void turn(double kept) {
    double* const z = z_.data();
    Index node = shape.own;
    for (const Index column : shape.parent_column) z[node++] = parent_->z_[column];
    for (auto chunk = factor_.chunks.rbegin(); chunk != factor_.chunks.rend(); ++chunk) {
      __builtin_prefetch(&*chunk - kChunksAhead);
      const auto term = [&](int i) { return chunk->share[i] * z[chunk->column[i]]; };
      z[chunk->row] += (term(0) + term(1)) + (term(2) + term(3));
    }
    for (size_t at = forest_.size(); at-- > 0;)
      z[forest_[at].node] += share_[at] * z[forest_[at].parent];
    for (node = 0; node < shape.size; ++node) p_[node] = z[node] + kept * p_[node];
  }

  // Sets q from the differences along edges, since a diagonal would drown the light ones. Returns
  // this part of p·q.
  double multiply() {
    std::ranges::fill(q_, 0);
    const auto energy = [this](Index edge) {
      const Index low = shape.low[edge], high = shape.high[edge];
      const double drop = p_[low] - p_[high], flow = weight_[edge] * drop;
      q_[low] += flow;
      q_[high] -= flow;
      return flow * drop;
    };
    // An edge would wait for its neighbour's sums, so the two halves of the list take turns.
    const Index half = shape.edges() / 2;
    double curvature = shape.edges() % 2 == 1 ? energy(2 * half) : 0;
    for (Index edge = 0; edge < half; ++edge) curvature += energy(edge) + energy(half + edge);
    return curvature;
  }

  void read(double* solution) const {
    std::copy_n(x_.begin(), shape.own, solution + shape.first_node);
  }

  const Shape& shape;

 private:
  static constexpr Index kChunksAhead = 64;

  const Front* parent_ = nullptr;
  std::vector<Front*> children_;
  Buffer<double> weight_, resistance_;  // By edge
  Buffer<Vector> boundary_sketches_;
  Factor factor_;
  Buffer<Branch> forest_;  // Either this or the factor's chunks are empty.
  Buffer<double> share_;   // Beside `forest_`
  Buffer<double> x_, r_, z_, p_, q_;
};

}  // namespace gpuflow::cpu::inline GPUFLOW_COMPILED_FOR
