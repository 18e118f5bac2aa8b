// Finding a front's values. The equations, and the layout within a front, are those of
// gpuflow/separator_tree/plan.py.
//
// The .cu files are compiled as one, and all for the device. They use no atomics, so every sum has
// a fixed order. Threads meet only at __syncthreads() and in combine_lanes(), and every block is
// whole warps.
//
// A "team" is the blockDim.x threads, a power of two, that work on one front of one scenario. The
// blockDim.y teams of a block share its barriers and may share a warp, so each loop around a
// barrier or a shuffle runs to a bound common to them all.

typedef long long Index;

extern __shared__ double shared[];

constexpr int WARP = 32;
constexpr int PANEL = 32;  // A large front eliminates so many rows together.

// The separator tree, the values of its fronts, and those of the fronts that are launched together.
struct FrontBatch {
    const int* node_start;
    const int* child_start;
    const int* arc_start;
    const int* boundary;
    const int* child;
    const int* parent_column;
    const int* arc_column;
    const Index* boundary_start;
    const Index* row_start;
    const Index* complement_start;
    double* values;      // The factor's rows and the complements: see laplacian.py.
    double* carried;     // Beside `boundary`: the upward sweep's values there.
    Index value_stride;  // From one scenario to the next.
    Index carried_stride;
    Index nodes;
    Index arcs;
    Index scenarios;
    const int* fronts;  // The batch is `count` of these from `first`, by falling `own`.
    Index first;
    Index most_children;
    Index count;
    Index widest;
    Index panel;  // A sweep takes so many rows together: a power of two, at most a team or a warp.
};

// A maximum keeps a NaN, which tells the host that the step has broken down.
inline double combined(double a, double b, bool is_maximum) {
    return !is_maximum ? a + b : a > b || a != a ? a : b;
}

// The sum or maximum over each group of `width` neighbouring lanes, in the group's first lane. All
// 32 lanes of a warp must call it together.
inline double combine_lanes(double value, int width, bool is_maximum = false) {
    for (int distance = width / 2; distance > 0; distance /= 2)
        value = combined(value, __shfl_down_sync(0xffffffff, value, distance), is_maximum);
    return value;
}

// The place of (i, j) in an upper triangle that is stored row after row with its diagonal.
template <typename Place = int>
inline Place packed(int size, int i, int j) {
    return Place(i) * (2 * size - i - 1) / 2 + j;
}

inline int triangle(int size) { return size * (size + 1) / 2; }

// The place of a value among rising values, or `count` if it is not there.
inline int place_of(const int* values, int count, int value) {
    int low = 0, high = count;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (values[middle] < value) low = middle + 1;
        else high = middle;
    }
    return low < count && values[low] == value ? low : count;
}

struct DeviceFront {
    int own, size, children;  // The first `own` of its `size` columns are eliminated.
    Index scenario, first_node, first_boundary, first_child;
    double *rows, *complement, *carried;

    DeviceFront() = default;
    DeviceFront(const FrontBatch& batch, int f, Index scenario) : scenario(scenario) {
        first_node = batch.node_start[f];
        first_boundary = batch.boundary_start[f];
        first_child = batch.child_start[f];
        own = int(batch.node_start[f + 1] - first_node);
        size = own + int(batch.boundary_start[f + 1] - first_boundary);
        children = int(batch.child_start[f + 1] - first_child);
        rows = batch.values + scenario * batch.value_stride + batch.row_start[f];
        complement = batch.values + scenario * batch.value_stride + batch.complement_start[f];
        carried = batch.carried + scenario * batch.carried_stride + first_boundary;
    }

    int boundary_size() const { return size - own; }

    // How many of the `most` rows from `first` on it eliminates.
    int own_rows(int first, int most) const { return max(0, min(most, own - first)); }

    // Row i of the factor, or of the complement, to be indexed by the front's columns.
    double* row(int i) const {
        return i < own ? rows + packed<Index>(size, i, 0) : complement_row(i - own) - own;
    }

    // The same, with rows and columns counted along the boundary.
    double* complement_row(int i) const {
        return complement + packed<Index>(boundary_size() - 1, i, -1);
    }
};

inline DeviceFront child_of(const FrontBatch& batch, const DeviceFront& front, int which) {
    return DeviceFront(batch, batch.child[front.first_child + which], front.scenario);
}

// A batch's items are its fronts, each in every scenario. Those past the end are empty.
inline DeviceFront item_of(const FrontBatch& batch, Index item) {
    if (item >= batch.count * batch.scenarios) return DeviceFront{};
    const int f = batch.fronts[batch.first + item / batch.scenarios];
    return DeviceFront(batch, f, item % batch.scenarios);
}

// The item of this block's first team, which eliminates the most nodes.
inline Index first_item() { return Index(blockIdx.x) * blockDim.y; }
inline int most_own(const FrontBatch& batch) { return item_of(batch, first_item()).own; }

// Copy the square part of `count` rows, diagonal included, into a triangle of `size` columns.
inline void load_panel(const DeviceFront& front, int first, int count, double* block, int size) {
    for (int entry = threadIdx.x; entry < count * count; entry += blockDim.x) {
        const int i = entry / count, j = entry % count;
        if (i <= j) block[packed(size, i, j)] = front.row(first + i)[first + j];
    }
}
