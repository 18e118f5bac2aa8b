// Assembly and elimination. Tiny and middling fronts are done whole in shared memory. Large ones
// are done where they lie, by assemble_large and then three launches for each panel of rows.
// All take the weights last, so that the host can launch them alike.

constexpr int ROW_THREADS = 16;  // The threads of a team that share a row of a complement.
constexpr int TILE = 64;
constexpr int TILE_THREADS = 16;
constexpr int SPAN = TILE / TILE_THREADS;

// One thread adds all of a row's arcs, since parallel arcs meet in one entry.
__device__ inline void add_arcs(
    const Tree& tree, const Front& front, const double* weight, int k, double* row) {
    const Index* start = tree.arc_start + front.first_node + k;
    for (Index arc = start[0], stop = start[1]; arc < stop; ++arc)
        row[tree.arc_column[arc]] += weight[front.scenario * tree.arcs + arc];
}

// W_ij once the first rows are eliminated. Those hold 1/d_k and then W_kj, not yet scaled.
__device__ inline double updated(const double* block, int size, int eliminated, int i, int j) {
    double sum = block[packed(size, i, j)];
    for (int k = 0; k < eliminated; ++k) {
        const double* row = block + packed(size, k, 0);
        sum += row[i] * row[k] * row[j];
    }
    return sum;
}

__device__ inline void eliminate(double* block, int size, int own, int most_own) {
    for (int k = 0; k < most_own; ++k) {
        double* row = block + packed(size, k, 0);
        if (k < own)
            for (int j = k + 1 + threadIdx.x; j < size; j += blockDim.x)
                row[j] = updated(block, size, k, k, j);
        __syncthreads();
        if (k < own && threadIdx.x == 0) {
            const double pivot = sum_in_order(row + k + 1, size - k - 1);
            row[k] = pivot > 0 ? 1 / pivot : 0;
        }
        __syncthreads();
    }
}

// Scale the block's eliminated rows into the factor, whose row and column `first` is its first.
__device__ inline void store_rows(
    const double* block, int size, int rows, int columns, const Front& front, int first) {
    for (int k = threadIdx.x / ROW_THREADS; k < rows; k += blockDim.x / ROW_THREADS) {
        const double* row = block + packed(size, k, 0);
        for (int j = k + threadIdx.x % ROW_THREADS; j < columns; j += ROW_THREADS)
            front.row(first + k)[first + j] = j == k ? row[k] : row[j] * row[k];
    }
}

extern "C" __global__ void factor_small(
    Tree tree, Factors factors, Batch batch, const double* weight) {
    const Front front = item_of(tree, factors, batch, first_item() + threadIdx.y);
    const int size = front.size, own = front.own;
    const int down = threadIdx.x / ROW_THREADS, across = threadIdx.x % ROW_THREADS;
    const int rows_at_once = blockDim.x / ROW_THREADS;
    double* block = shared + threadIdx.y * triangle(int(batch.widest));

    for (int entry = threadIdx.x; entry < triangle(size); entry += blockDim.x) block[entry] = 0;
    __syncthreads();
    for (int k = threadIdx.x; k < own; k += blockDim.x)
        add_arcs(tree, front, weight, k, block + packed(size, k, 0));
    __syncthreads();
    for (int which = 0; which < batch.most_children; ++which) {
        if (which < front.children) {
            const Front child = child_of(tree, factors, front, which);
            const int* column = tree.parent_column + child.first_boundary;
            for (int i = down; i < child.boundary_size(); i += rows_at_once)
                for (int j = i + 1 + across; j < child.boundary_size(); j += ROW_THREADS)
                    block[packed(size, column[i], column[j])] += child.complement_row(i)[j];
        }
        __syncthreads();
    }

    eliminate(block, size, own, item_of(tree, factors, batch, first_item()).own);
    store_rows(block, size, own, size, front, 0);
    for (int i = own + down; i < size; i += rows_at_once)
        for (int j = i + 1 + across; j < size; j += ROW_THREADS)
            front.row(i)[j] = updated(block, size, own, i, j);
}

// The place of a value among rising values, or `count` if it is not there.
__device__ inline int place_of(const int* values, int count, int value) {
    int low = 0, high = count;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (values[middle] < value) low = middle + 1;
        else high = middle;
    }
    return low < count && values[low] == value ? low : count;
}

// Grid: items by groups of blockDim.y rows.
extern "C" __global__ void assemble_large(
    Tree tree, Factors factors, Batch batch, const double* weight) {
    const Front front = item_of(tree, factors, batch, blockIdx.x);
    const int i = blockIdx.y * blockDim.y + threadIdx.y;
    double* row = front.row(i);

    for (int j = i + (i >= front.own) + threadIdx.x; j < front.size; j += blockDim.x) row[j] = 0;
    __syncthreads();
    if (i < front.own && threadIdx.x == 0) add_arcs(tree, front, weight, i, row);
    for (int which = 0; which < front.children; ++which) {
        __syncthreads();
        const Front child = child_of(tree, factors, front, which);
        const int* column = tree.parent_column + child.first_boundary;
        const int source = place_of(column, child.boundary_size(), i);
        for (int j = source + 1 + threadIdx.x; j < child.boundary_size(); j += blockDim.x)
            row[column[j]] += child.complement_row(source)[j];
    }
}

// Eliminate the square part of a panel. The pivots need the columns beyond it too, but only their
// sum, which changes as each of them does and so rides along as one more column. Grid: items.
extern "C" __global__ void factor_panel(
    Tree tree, Factors factors, Batch batch, int first, const double* weight) {
    const Front front = item_of(tree, factors, batch, blockIdx.x);
    const int count = front.panel_rows(first), size = count + 1;
    const int parts = blockDim.x / PANEL, k = threadIdx.x / parts, part = threadIdx.x % parts;
    double *block = shared, *partial = shared + triangle(PANEL + 1);

    load_panel(front, first, block, size);
    if (k < count) {
        const double* row = front.row(first + k);
        double sum = 0;
        for (int j = first + count + part; j < front.size; j += parts) sum += row[j];
        partial[threadIdx.x] = sum;
    }
    __syncthreads();
    if (k < count && part == 0)
        block[packed(size, k, count)] = sum_in_order(partial + threadIdx.x, parts);
    __syncthreads();
    eliminate(block, size, count, count);
    store_rows(block, size, count, count, front, first);
}

// Finish the panel's rows beyond its square part. Grid: items by groups of columns.
extern "C" __global__ void extend_panel(
    Tree tree, Factors factors, Batch batch, int first, const double* weight) {
    const Front front = item_of(tree, factors, batch, blockIdx.x);
    const int count = front.panel_rows(first);
    const int j = first + count + blockIdx.y * blockDim.x + threadIdx.x;

    load_panel(front, first, shared, PANEL);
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
extern "C" __global__ void update_tiles(
    Tree tree, Factors factors, Batch batch, int first, const double* weight) {
    const Front front = item_of(tree, factors, batch, blockIdx.x);
    const int count = front.panel_rows(first);
    const int top = first + count + blockIdx.y * TILE, left = first + count + blockIdx.z * TILE;
    if (left < top || left >= front.size) return;
    double *scaled = shared, *unscaled = shared + PANEL * TILE;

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
