// Assembly and elimination. Small fronts are done whole in shared memory. Large ones
// are done where they lie, by assemble_large and then three launches for each panel of rows.
// All take a first row and the weights, so that the host can launch them alike.

constexpr int TILE = 32;
constexpr int TILE_THREADS = 8;
constexpr int SPAN = TILE / TILE_THREADS;

// The pairs i < j below `size` are numbered row after row, as a complement's entries are. A team
// takes them in that order, so that no thread idles at the end of a short row.
struct Pair {
    int i, j;

    Pair(int size, int entry) {
        const int from_end = triangle(size - 1) - 1 - entry;
        // The largest n with triangle(n) <= from_end. A 5 for the formula's 1 allows for rounding.
        const int rows_below = (int(sqrtf(float(8 * from_end + 5))) - 1) / 2;
        i = size - 2 - rows_below;
        j = size - 1 - (from_end - triangle(rows_below));
    }
};

// One thread adds all of a row's arcs, since parallel arcs meet in one entry.
inline void add_arcs(
    const FrontBatch& batch, const DeviceFront& front, const double* weight, int k, double* row) {
    const int* start = batch.arc_start + front.first_node + k;
    for (Index arc = start[0], stop = start[1]; arc < stop; ++arc)
        row[batch.arc_column[arc]] += weight[front.scenario * batch.arcs + arc];
}

// W_ij once the first rows are eliminated. Those hold 1/d_k and then W_kj, not yet scaled.
inline double updated(const double* block, int size, int eliminated, int i, int j) {
    double sum = block[packed(size, i, j)];
    for (int k = 0; k < eliminated; ++k) {
        const double* row = block + packed(size, k, 0);
        sum += row[i] * row[k] * row[j];
    }
    return sum;
}

// Finish the first `own` rows, one after another. A team's first warp sums each pivot.
inline void eliminate(double* block, int size, int own, int most) {
    const int lanes = min(int(blockDim.x), WARP);
    for (int k = 0; k < most; ++k) {
        double* row = block + packed(size, k, 0);
        const int stop = k < own ? size : 0;
        for (int j = k + 1 + threadIdx.x; j < stop; j += blockDim.x)
            row[j] = updated(block, size, k, k, j);
        __syncthreads();
        if (threadIdx.x < WARP) {
            double sum = 0;
            for (int j = k + 1 + threadIdx.x; j < stop; j += lanes) sum += row[j];
            const double pivot = combine_lanes(sum, lanes);
            if (k < own && threadIdx.x == 0) row[k] = pivot > 0 ? 1 / pivot : 0;
        }
        __syncthreads();
    }
}

// Scale the block's eliminated rows into the factor, whose row and column `first` is its first.
inline void store_rows(
    const double* block, int size, int rows, int columns, const DeviceFront& front, int first) {
    for (int entry = threadIdx.x; entry < packed(size, rows, rows); entry += blockDim.x) {
        const Pair pair(size + 1, entry);  // One more column stands for the diagonal.
        const int k = pair.i, j = pair.j - 1;
        const double scale = block[packed(size, k, k)];
        if (j < columns) front.row(first + k)[first + j] = j == k ? scale : block[entry] * scale;
    }
}

extern "C" __global__ void factor_small(FrontBatch batch, int first, const double* weight) {
    const DeviceFront front = item_of(batch, first_item() + threadIdx.y);
    const int size = front.size, own = front.own;
    double* block = shared + threadIdx.y * triangle(int(batch.widest));

    for (int entry = threadIdx.x; entry < triangle(size); entry += blockDim.x) block[entry] = 0;
    __syncthreads();
    for (int k = threadIdx.x; k < own; k += blockDim.x)
        add_arcs(batch, front, weight, k, block + packed(size, k, 0));
    __syncthreads();
    for (int which = 0; which < batch.most_children; ++which) {
        if (which < front.children) {
            const DeviceFront child = child_of(batch, front, which);
            const int* column = batch.parent_column + child.first_boundary;
            const int entries = triangle(child.boundary_size() - 1);
            for (int entry = threadIdx.x; entry < entries; entry += blockDim.x) {
                const Pair pair(child.boundary_size(), entry);
                block[packed(size, column[pair.i], column[pair.j])] += child.complement[entry];
            }
        }
        __syncthreads();
    }

    eliminate(block, size, own, most_own(batch));
    store_rows(block, size, own, size, front, 0);
    for (int entry = threadIdx.x; entry < triangle(size - own - 1); entry += blockDim.x) {
        const Pair pair(size - own, entry);
        front.complement[entry] = updated(block, size, own, own + pair.i, own + pair.j);
    }
}

// Grid: items by groups of blockDim.y rows.
extern "C" __global__ void assemble_large(FrontBatch batch, int first, const double* weight) {
    const DeviceFront front = item_of(batch, blockIdx.x);
    const int i = blockIdx.y * blockDim.y + threadIdx.y;
    double* row = front.row(i);

    for (int j = i + (i >= front.own) + threadIdx.x; j < front.size; j += blockDim.x) row[j] = 0;
    __syncthreads();
    if (i < front.own && threadIdx.x == 0) add_arcs(batch, front, weight, i, row);
    for (int which = 0; which < front.children; ++which) {
        __syncthreads();
        const DeviceFront child = child_of(batch, front, which);
        const int* column = batch.parent_column + child.first_boundary;
        const int source = place_of(column, child.boundary_size(), i);
        for (int j = source + 1 + threadIdx.x; j < child.boundary_size(); j += blockDim.x)
            row[column[j]] += child.complement_row(source)[j];
    }
}

// Eliminate the square part of a panel. The pivots need the columns beyond it too, but only their
// sum, which changes as each of them does and so rides along as one more column. Grid: items.
extern "C" __global__ void factor_panel(FrontBatch batch, int first, const double* weight) {
    const DeviceFront front = item_of(batch, blockIdx.x);
    const int count = front.own_rows(first, PANEL), size = count + 1;
    const int lane = threadIdx.x % WARP;

    load_panel(front, first, count, shared, size);
    for (int k = threadIdx.x / WARP; k < count; k += blockDim.x / WARP) {
        const double* row = front.row(first + k);
        double sum = 0;
        for (int j = first + count + lane; j < front.size; j += WARP) sum += row[j];
        sum = combine_lanes(sum, WARP);
        if (lane == 0) shared[packed(size, k, count)] = sum;
    }
    __syncthreads();
    eliminate(shared, size, count, count);
    store_rows(shared, size, count, count, front, first);
}

// Finish the panel's rows beyond its square part. Grid: items by groups of columns.
extern "C" __global__ void extend_panel(FrontBatch batch, int first, const double* weight) {
    const DeviceFront front = item_of(batch, blockIdx.x);
    const int count = front.own_rows(first, PANEL);
    const int j = first + count + blockIdx.y * blockDim.x + threadIdx.x;

    load_panel(front, first, count, shared, PANEL);
    __syncthreads();
    if (j >= front.size) return;
    double column[PANEL];  // Unrolling keeps it in registers.
#pragma unroll
    for (int k = 0; k < PANEL; ++k) {
        if (k < count) {
            double* entry = front.rows + packed<Index>(front.size, first + k, j);
            column[k] = *entry;
#pragma unroll
            for (int m = 0; m < k; ++m) column[k] += shared[packed(PANEL, m, k)] * column[m];
            *entry = column[k] * shared[packed(PANEL, k, k)];
        }
    }
}

// W_ij += X_ki W_kj over the panel's k, for the rows after it. Grid: items by tiles by tiles.
extern "C" __global__ void update_tiles(FrontBatch batch, int first, const double* weight) {
    const DeviceFront front = item_of(batch, blockIdx.x);
    const int count = front.own_rows(first, PANEL);
    const int top = first + count + blockIdx.y * TILE, left = first + count + blockIdx.z * TILE;
    if (left < top || left >= front.size) return;
    double *scaled = shared, *unscaled = shared + count * TILE;

    for (int k = threadIdx.y; k < count; k += TILE_THREADS) {
        const double* row = front.row(first + k);
        const double pivot = row[first + k] > 0 ? 1 / row[first + k] : 0;
        for (int t = threadIdx.x; t < TILE; t += TILE_THREADS) {
            scaled[k * TILE + t] = top + t < front.size ? row[top + t] : 0;
            unscaled[k * TILE + t] = left + t < front.size ? row[left + t] * pivot : 0;
        }
    }
    __syncthreads();
    double sum[SPAN][SPAN] = {};
    for (int k = 0; k < count; ++k) {
#pragma unroll
        for (int a = 0; a < SPAN; ++a) {
            const double x = scaled[k * TILE + a * TILE_THREADS + threadIdx.y];
#pragma unroll
            for (int b = 0; b < SPAN; ++b)
                sum[a][b] += x * unscaled[k * TILE + b * TILE_THREADS + threadIdx.x];
        }
    }
#pragma unroll
    for (int a = 0; a < SPAN; ++a) {
        const int i = top + a * TILE_THREADS + threadIdx.y;
#pragma unroll
        for (int b = 0; b < SPAN; ++b) {
            const int j = left + b * TILE_THREADS + threadIdx.x;
            if (i < j && j < front.size) front.row(i)[j] += sum[a][b];
        }
    }
}
