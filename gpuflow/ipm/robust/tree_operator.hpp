// The tree operator, which holds the potentials Y = Σ h · L⁻¹BᵀW^½v without ever writing them out.
//
// The sum is over the steps since the last restart. With DynamicSC's rates z, and c = Σ h,
//
//     Y_k = Σ_j X_kj Y_j + c · z_k + offset_k
//
// gives Y on any one front from its ancestors alone. A step changes only c. When X or z change on
// some paths, the offsets there take up the difference, so Y stays as it was everywhere.
//
// Routing. Any Y gives a feasible slack. But with sampled factors the flow W B Y misses the demand
// c · BᵀW^½v, so each front makes up the difference on a heaviest spanning forest of its graph.
// The parent expects region H to put out S̃c_H Y + u_H − c · b_H at its boundary, where b_H is the
// demand that H left for it, and u_H is what it has routed over the edges of S̃c_H. So H must route
//
//     r = (S̃c_H − L^(H)) Y + u_H + c · (the demand on H's graph − b_H)
//
// What it sends over a child's edges is that child's u, and at a leaf it is flow on arcs. The flow
// is then conserved exactly, however poor the factors are. Like Y, u is linear in what comes from
// the parent, and has offsets.
//
// Windows. Each c, Y, u and offset is a Vector. Entry ℓ sums only the steps since the last multiple
// of 2^ℓ, and entry kTotal all since the restart: these are the old versions to compare with.
//
// Sketches. For Gaussian Φ, the sum of Φ W^½ B Y over a region with no offsets is
// c · inner + Σ_∂ gradient · Y. Those two go up the tree by forward substitution, 8 rows at a time.
// The sketch of the routed flow also has a gradient by u.
#pragma once

#include "gpuflow/backends/vector.hpp"
#include "gpuflow/ipm/robust/dynamic_sc.hpp"

namespace gpuflow::robust::inline GPUFLOW_COMPILED_FOR {

constexpr int kTotal = Vector::kSize - 1;

inline Buffer<Vector> zero_vectors(size_t count) { return Buffer<Vector>(count, Vector{}); }

// Eight rows of the sketch of one quantity, over every region.
struct RegionSketch {
  Buffer<Vector> inner;       // By front
  Buffer<Vector> gradient;    // By entry
  Buffer<Vector> by_outflow;  // By slot, if the quantity is the routed flow
};

class TreeOperator {
 public:
  TreeOperator(DynamicSc& schur, int windows)
      : is_routed(dynamic_cast<SampledSchur*>(&schur) != nullptr),
        schur_(schur),
        windows_(windows) {
    potential = offset_ = local_ = scratch_ = zero_vectors(schur.nodes());
    outflow = outflow_offset_ = zero_vectors(is_routed ? schur_.idle_slot() + 1 : 0);
  }

  void clear() {
    progress = {};
    for (auto* values : {&potential, &offset_, &outflow_offset_})
      std::ranges::fill(*values, Vector{});
  }

  // Finds Y on a front's own nodes and u in the slots below it, given its ancestors'.
  void evaluate(const RegionFront& front) {
    sweep(front, offset_, 1, potential);
    if (is_routed) route(front, outflow_offset_, 1, outflow);
  }

  // Sets a front's offsets so that its new rows, rates and graph give the Y and u that it has.
  void rebase(const RegionFront& front) {
    sweep(front, potential, -1, offset_);
    if (is_routed) route(front, outflow, -1, outflow_offset_);
  }

  // Starts some windows afresh in what a front finds. `kept` is 0 for those and 1 for the others.
  // Of an arc's u, only the total is ever read.
  void open_windows(const RegionFront& front, const Vector& kept) {
    for (const int64_t node : front.nodes) {
      offset_[node] *= kept;
      potential[node] *= kept;
    }
    if (!is_routed || front.children.empty()) return;
    for_slots(front, [&](int64_t slot) {
      outflow_offset_[slot] *= kept;
      outflow[slot] *= kept;
    });
  }

  // Sketches a region's slack, after its children's. `probe` is ΦW^½, by arc.
  void sketch_slack(const RegionFront& front, const Buffer<Vector>& probe, RegionSketch& sheet) {
    for (const Index node : front.columns) local_[node] = {};
    for (const int64_t arc : front.arcs) {
      const Vector amount = probe[arc];
      local_[schur_.tail[arc]] += amount;
      local_[schur_.head[arc]] -= amount;
    }
    complete_sketch(front, {}, 2 * front.arcs.size(), sheet);
  }

  // Likewise for its routed flow. This is the transpose of `route`.
  void sketch_routed(const RegionFront& front, const Buffer<Vector>& probe, RegionSketch& sheet) {
    Buffer<Vector>&price = scratch_, &gradient = sheet.by_outflow;
    for (const int64_t arc : front.arcs) {
      const double weight = schur_.weight[arc];
      gradient[schur_.arc_slot(arc)] = (weight != 0 ? 1 / weight : 0) * probe[arc];
    }
    for (const Index node : front.columns) price[node] = local_[node] = {};
    for (const RouteLink& link : std::views::reverse(front.links)) {
      price[link.node] = price[link.toward] + (gradient[link.from] - gradient[link.to]);
    }
    Vector within{};
    for (size_t j = 0; j < front.demand.size(); ++j)
      within += front.demand[j] * price[front.columns[j]];
    for (const int64_t entry : front.entries) gradient[entry] = price[schur_.boundary[entry]];
    const int64_t work = add_mismatch(front, price, local_) + 2 * std::ssize(front.links);
    complete_sketch(front, within, work + front.arcs.size() + std::ssize(front.demand), sheet);
  }

  // Reads the sketch of a region that has no offsets in this window, once its parent is evaluated.
  Vector read_sketch(const RegionFront& front, const RegionSketch& sheet, int window) const {
    const bool is_of_flow = !sheet.by_outflow.empty();
    Vector sum = progress[window] * sheet.inner[front.number];
    for (const int64_t entry : front.entries) {
      sum += potential[schur_.boundary[entry]][window] * sheet.gradient[entry];
      if (is_of_flow) sum += outflow[entry][window] * sheet.by_outflow[entry];
    }
    schur_.work.sketches += (2 + (1 + is_of_flow) * front.entries.size()) * Vector::kSize;
    return sum;
  }

  const bool is_routed;  // Exact fronts leave nothing to route.
  Vector progress{};     // c
  // Y by node and u by slot, which are up to date only where they have just been evaluated.
  Buffer<Vector> potential, outflow;

 private:
  // Sets found = known + sign · (Σ_j X_kj Y_j + c · z_k) on a front's own nodes.
  void sweep(const RegionFront& front, const Buffer<Vector>& known, double sign,
             Buffer<Vector>& found) {
    for (const FactorRow& row : std::views::reverse(front.rows)) {
      const Vector implied = row.mean(potential) + schur_.rate[row.node] * progress;
      found[row.node] = known[row.node] + sign * implied;
    }
    schur_.work.tree_operator += windows_ * (std::ssize(front.values) + front.nodes.size());
  }

  // Routes a front's r, and sets found = known + sign · (what is routed) in the slots below it.
  void route(const RegionFront& front, const Buffer<Vector>& known, double sign,
             Buffer<Vector>& found) {
    Buffer<Vector>& r = scratch_;
    for (size_t j = 0; j < front.demand.size(); ++j)
      r[front.columns[j]] = front.demand[j] * progress;
    for (const int64_t entry : front.entries) r[schur_.boundary[entry]] += outflow[entry];
    const int64_t products = add_mismatch(front, potential, r);
    for_slots(front, [&](int64_t slot) { found[slot] = known[slot]; });
    for (const RouteLink& link : front.links) {
      const Vector amount = r[link.node];
      r[link.toward] += amount;
      found[link.from] += sign * amount;
      found[link.to] -= sign * amount;
    }
    const auto additions =
        std::ssize(front.demand) + front.entries.size() + 3 * std::ssize(front.links);
    schur_.work.tree_operator += windows_ * (products + additions);
  }

  void for_slots(const RegionFront& front, auto visit) const {
    for (const int64_t arc : front.arcs) visit(schur_.arc_slot(arc));
    for (const Index child : front.children)
      std::ranges::for_each(schur_.fronts[child].entries, visit);
  }

  // Adds (S̃c_H − L^(H)) · values to `sums`. Returns the multiply-adds of one lane.
  static int64_t add_mismatch(const RegionFront& front, const Buffer<Vector>& values,
                              Buffer<Vector>& sums) {
    const int64_t work = add_product(front.complement, 1, values, sums);
    return work + add_product(front.graph, -1, values, sums);
  }

  // Stores a region's sketch, given the front's own part of it, c · within + Σ local · Y, and the
  // multiply-adds that one lane of that took.
  void complete_sketch(const RegionFront& front, Vector within, int64_t work, RegionSketch& sheet) {
    for (const Index child : front.children) {
      const Range entries = schur_.fronts[child].entries;
      within += sheet.inner[child];
      for (const int64_t entry : entries) local_[schur_.boundary[entry]] += sheet.gradient[entry];
      work += 1 + entries.size();
    }
    for (const FactorRow& row : front.rows) {
      within += schur_.rate[row.node] * local_[row.node];
      row.distribute(local_);
    }
    sheet.inner[front.number] = within;
    for (const int64_t entry : front.entries)
      sheet.gradient[entry] = local_[schur_.boundary[entry]];
    schur_.work.sketches += (work + std::ssize(front.values)) * Vector::kSize;
  }

  DynamicSc& schur_;
  const int windows_;  // The number in use
  Buffer<Vector> offset_, outflow_offset_;
  Buffer<Vector> local_, scratch_;  // By node
};

}  // namespace gpuflow::robust::inline GPUFLOW_COMPILED_FOR
