// Finding a front's values. The layout and the equations are those of gpuflow/separator_tree/plan.py.
//
// The .cu files are compiled as one. They use no atomics, so every sum has a fixed order, and no
// warp intrinsics, so __syncthreads() is the only way that threads meet.
//
// A "team" is the blockDim.x threads that work on one front of one scenario. The blockDim.y teams
// of a block share its barriers, so each loop around a barrier runs to a bound common to them all.

typedef long long Index;

extern __shared__ double shared[];

constexpr int PANEL = 32;  // So many rows are eliminated or swept together.

struct Tree {
    const Index* node_start;
    const Index* boundary_start;
    const Index* child_start;
    const Index* row_start;
    const Index* complement_start;
    const Index* arc_start;
    const int* boundary;
    const int* parent_column;
    const int* child;
    const int* arc_column;
    Index nodes;
    Index arcs;
};

// Each array holds one scenario after another, a stride apart.
struct Factors {
    double* rows;
    double* complements;
    double* carried;  // Beside Tree::boundary: a sweep's values there.
    Index rows_stride;
    Index complements_stride;
    Index carried_stride;
};

// The fronts[first], ..., fronts[first + count - 1] of one level, by falling `own`.
struct Batch {
    const int* fronts;
    Index first;
    Index count;
    Index scenarios;
    Index widest;
    Index most_children;
};

// The place of (i, j) in an upper triangle that is stored row after row with its diagonal.
template <typename Place = int>
__device__ inline Place packed(int size, int i, int j) {
    return Place(i) * (2 * size - i - 1) / 2 + j;
}

__device__ inline int triangle(int size) { return size * (size + 1) / 2; }

__device__ inline double sum_in_order(const double* values, int count) {
    double sum = 0;
    for (int k = 0; k < count; ++k) sum += values[k];
    return sum;
}

struct Front {
    int own, size, children;  // The first `own` of its `size` columns are eliminated.
    Index scenario, first_node, first_boundary, first_child;
    double *rows, *complement, *carried;

    __device__ int boundary_size() const { return size - own; }

    // How many of its rows lie in the panel that starts at `first`.
    __device__ int panel_rows(int first) const { return max(0, min(PANEL, own - first)); }

    // Row i of the factor, or of the complement, to be indexed by the front's columns.
    __device__ double* row(int i) const {
        return i < own ? rows + packed<Index>(size, i, 0) : complement_row(i - own) - own;
    }

    // The same, with rows and columns counted along the boundary.
    __device__ double* complement_row(int i) const {
        return complement + packed<Index>(boundary_size() - 1, i, -1);
    }
};

__device__ inline Front front_at(const Tree& tree, const Factors& factors, int f, Index scenario) {
    Front front;
    front.scenario = scenario;
    front.first_node = tree.node_start[f];
    front.first_boundary = tree.boundary_start[f];
    front.first_child = tree.child_start[f];
    front.own = int(tree.node_start[f + 1] - front.first_node);
    front.size = front.own + int(tree.boundary_start[f + 1] - front.first_boundary);
    front.children = int(tree.child_start[f + 1] - front.first_child);
    front.rows = factors.rows + scenario * factors.rows_stride + tree.row_start[f];
    front.complement =
        factors.complements + scenario * factors.complements_stride + tree.complement_start[f];
    front.carried = factors.carried + scenario * factors.carried_stride + front.first_boundary;
    return front;
}

__device__ inline Front child_of(
    const Tree& tree, const Factors& factors, const Front& front, int which) {
    return front_at(tree, factors, tree.child[front.first_child + which], front.scenario);
}

// A batch's items are its fronts, each in every scenario. Those past the end are empty.
__device__ inline Front item_of(
    const Tree& tree, const Factors& factors, const Batch& batch, Index item) {
    if (item >= batch.count * batch.scenarios) return Front{};
    const int f = batch.fronts[batch.first + item / batch.scenarios];
    return front_at(tree, factors, f, item % batch.scenarios);
}

// The item of this block's first team, which eliminates the most nodes.
__device__ inline Index first_item() { return Index(blockIdx.x) * blockDim.y; }

// Copy the square part of a panel, diagonal included, into a triangle of `size` columns.
__device__ inline void load_panel(const Front& front, int first, double* block, int size) {
    const int count = front.panel_rows(first), j = threadIdx.x % PANEL;
    for (int i = threadIdx.x / PANEL; i <= j && j < count; i += blockDim.x / PANEL)
        block[packed(size, i, j)] = front.row(first + i)[first + j];
}
