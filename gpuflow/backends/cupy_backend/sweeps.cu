// The two sweeps of a solve, whose equations are in gpuflow/backends/protocol.py.
//
// A front goes a band of rows at a time, and a small one fits in a single band. One team does the
// band's square part, a panel at a time: the panel's own square in shared memory, and the rest as a
// plain product. Many blocks then spread the band's values over the rest of a large front.
//
// Siblings share boundary nodes, so on the way up each leaves its part in FrontBatch::carried, and
// their parent adds the parts in order.

constexpr int BAND = 4 * PANEL;

// One scenario's vector, seen through the columns of a front.
struct Sweep : DeviceFront {
    const int* boundary;
    double* vector;

    Sweep(const FrontBatch& batch, Index item, double* all)
        : DeviceFront(item_of(batch, item)), boundary(batch.boundary + first_boundary),
          vector(all + scenario * batch.nodes) {}

    double& r(int j) const { return j < own ? vector[first_node + j] : carried[j - own]; }
    double& y(int j) const { return vector[j < own ? first_node + j : boundary[j - own]]; }

    // The sum of X_kj y_j over j = first, first + stride, ... below stop.
    double row_times_y(int k, int first, int stop, int stride) const {
        const double* x = row(k);
        double sum = 0;
        for (int j = first; j < stop; j += stride) sum += x[j] * y(j);
        return sum;
    }
};

// A team's shared memory: a panel's values, and then its square part.
inline double* panel_space(int panel) { return shared + threadIdx.y * (panel + triangle(panel)); }

inline void add_childrens_parts(const FrontBatch& batch, const Sweep& front) {
    for (int j = threadIdx.x; j < front.boundary_size(); j += blockDim.x) front.carried[j] = 0;
    for (int which = 0; which < batch.most_children; ++which) {
        __syncthreads();
        if (which >= front.children) continue;
        const DeviceFront child = child_of(batch, front, which);
        for (int j = threadIdx.x; j < child.boundary_size(); j += blockDim.x)
            front.r(batch.parent_column[child.first_boundary + j]) += child.carried[j];
    }
}

// Sweep up the square part of the band that starts at row `top`.
extern "C" __global__ void band_up(FrontBatch batch, int top, double* vector) {
    const Sweep front(batch, first_item() + threadIdx.y, vector);
    const int bottom = min(top + BAND, most_own(batch)), stop = min(top + BAND, front.size);
    const int lane = threadIdx.x, panel = int(batch.panel);
    double *values = panel_space(panel), *block = values + panel;
    if (top == 0) add_childrens_parts(batch, front);
    for (int first = top; first < bottom; first += panel) {
        const int count = front.own_rows(first, panel);
        __syncthreads();
        load_panel(front, first, count, block, panel);
        if (lane < count) values[lane] = front.r(first + lane);
        for (int k = 0; k < min(panel, bottom - first); ++k) {
            __syncthreads();
            if (k < lane && lane < count) values[lane] += block[packed(panel, k, lane)] * values[k];
        }
        if (lane < count) front.r(first + lane) = values[lane];
        for (int j = first + count + lane; count > 0 && j < stop; j += blockDim.x) {
            double sum = 0;
            for (int k = 0; k < count; ++k) sum += front.row(first + k)[j] * values[k];
            front.r(j) += sum;
        }
    }
}

// Add the band's terms to the later columns. A block takes blockDim.x of those, and its blockDim.y
// warps share out the band's rows. Grid: items by groups of columns.
extern "C" __global__ void spread_up(FrontBatch batch, int top, double* vector) {
    const Sweep front(batch, blockIdx.x, vector);
    const int bottom = top + front.own_rows(top, BAND);
    const int j = top + BAND + blockIdx.y * blockDim.x + threadIdx.x;

    double sum = 0;
    for (int k = top + threadIdx.y; j < front.size && k < bottom; k += blockDim.y)
        sum += front.row(k)[j] * front.r(k);
    shared[threadIdx.y * blockDim.x + threadIdx.x] = sum;
    __syncthreads();
    if (threadIdx.y > 0 || j >= front.size) return;
    for (unsigned warp = 1; warp < blockDim.y; ++warp)
        sum += shared[warp * blockDim.x + threadIdx.x];
    front.r(j) += sum;
}

// Add the next band's terms to the rows before it, with a warp for each row. If this band is the
// last, add those of all later columns to r_k / d_k. Grid: items by groups of rows.
extern "C" __global__ void spread_down(FrontBatch batch, int top, double* vector) {
    const Sweep front(batch, blockIdx.x, vector);
    const int k = blockIdx.y * blockDim.y + threadIdx.y, next = top + BAND;
    if (k >= min(next, front.own) || front.size <= BAND) return;
    const bool is_last = front.own <= next;
    const int stop = is_last ? front.size : min(next + BAND, front.size);
    const double sum = combine_lanes(front.row_times_y(k, next + threadIdx.x, stop, WARP), WARP);
    if (threadIdx.x == 0) front.y(k) = front.y(k) * (is_last ? front.row(k)[k] : 1) + sum;
}

// Add the terms of the band's square part. A front with no more than that starts from r_k / d_k.
extern "C" __global__ void band_down(FrontBatch batch, int top, double* vector) {
    const Sweep front(batch, first_item() + threadIdx.y, vector);
    const int bottom = min(top + BAND, most_own(batch)), stop = min(top + BAND, front.size);
    const int lane = threadIdx.x, panel = int(batch.panel);
    const int parts = min(int(blockDim.x) / panel, WARP), k = lane / parts, part = lane % parts;
    double *values = panel_space(panel), *block = values + panel;
    if (front.size <= BAND)
        for (int i = lane; i < front.own; i += blockDim.x) front.y(i) *= front.row(i)[i];
    for (int left = (bottom - top + panel - 1) / panel; left > 0; --left) {
        const int first = top + (left - 1) * panel, count = front.own_rows(first, panel);
        __syncthreads();
        load_panel(front, first, count, block, panel);
        double sum = 0;
        if (k < count) sum = front.row_times_y(first + k, first + count + part, stop, parts);
        sum = combine_lanes(sum, parts);
        if (k < count && part == 0) values[k] = front.y(first + k) + sum;
        for (int j = min(panel, bottom - first) - 1; j > 0; --j) {
            __syncthreads();
            if (lane < j && j < count) values[lane] += block[packed(panel, lane, j)] * values[j];
        }
        if (lane < count) front.y(first + lane) = values[lane];
    }
}
