// The two sweeps of a solve, a team to a front and a panel at a time: its square part in shared
// memory, and the rest as a plain product. Siblings share boundary nodes, so on the way up each
// leaves its part in Factors::carried, and their parent adds the parts in order.

struct Sweep {
    Front front;
    int most_own;
    double* vector;                    // This scenario's.
    double *block, *values, *partial;  // The team's shared memory.

    __device__ Sweep(const Tree& tree, const Factors& factors, const Batch& batch, double* all) {
        front = item_of(tree, factors, batch, first_item() + threadIdx.y);
        most_own = item_of(tree, factors, batch, first_item()).own;
        vector = all + front.scenario * tree.nodes;
        block = shared + threadIdx.y * (triangle(PANEL) + PANEL + blockDim.x);
        values = block + triangle(PANEL);
        partial = values + PANEL;
    }

    // The value at one of the front's columns.
    __device__ double& operator[](int j) const {
        return j < front.own ? vector[front.first_node + j] : front.carried[j - front.own];
    }
};

// r_j += X_kj r_k for rising k.
extern "C" __global__ void sweep_up(Tree tree, Factors factors, Batch batch, double* vector) {
    const Sweep r(tree, factors, batch, vector);
    const Front& front = r.front;
    const int lane = threadIdx.x;

    for (int j = lane; j < front.boundary_size(); j += blockDim.x) front.carried[j] = 0;
    for (int which = 0; which < batch.most_children; ++which) {
        __syncthreads();
        if (which < front.children) {
            const Front child = child_of(tree, factors, front, which);
            for (int j = lane; j < child.boundary_size(); j += blockDim.x)
                r[tree.parent_column[child.first_boundary + j]] += child.carried[j];
        }
    }
    for (int first = 0; first < r.most_own; first += PANEL) {
        const int count = front.panel_rows(first);
        __syncthreads();
        load_panel(front, first, r.block, PANEL);
        if (lane < count) r.values[lane] = r[first + lane];
        for (int k = 0; k < min(PANEL, r.most_own - first); ++k) {
            __syncthreads();
            if (k < lane && lane < count)
                r.values[lane] += r.block[packed(PANEL, k, lane)] * r.values[k];
        }
        if (lane < count) r[first + lane] = r.values[lane];
        for (int j = first + count + lane; count > 0 && j < front.size; j += blockDim.x) {
            double sum = 0;
            for (int k = 0; k < count; ++k) sum += front.row(first + k)[j] * r.values[k];
            r[j] += sum;
        }
    }
}

// y_k = r_k / d_k + the sum of X_kj y_j, for falling k.
extern "C" __global__ void sweep_down(Tree tree, Factors factors, Batch batch, double* vector) {
    const Sweep y(tree, factors, batch, vector);
    const Front& front = y.front;
    const int lane = threadIdx.x, parts = blockDim.x / PANEL;

    for (int j = lane; j < front.boundary_size(); j += blockDim.x)
        front.carried[j] = y.vector[tree.boundary[front.first_boundary + j]];
    for (int panel = (y.most_own + PANEL - 1) / PANEL - 1; panel >= 0; --panel) {
        const int first = panel * PANEL, count = front.panel_rows(first);
        __syncthreads();
        load_panel(front, first, y.block, PANEL);
        if (lane / parts < count) {
            const double* row = front.row(first + lane / parts);
            double sum = 0;
            for (int j = first + count + lane % parts; j < front.size; j += parts)
                sum += row[j] * y[j];
            y.partial[lane] = sum;
        }
        __syncthreads();
        if (lane < count)
            y.values[lane] = y[first + lane] * y.block[packed(PANEL, lane, lane)] +
                             sum_in_order(y.partial + lane * parts, parts);
        for (int j = min(PANEL, y.most_own - first) - 1; j > 0; --j) {
            __syncthreads();
            if (lane < j && j < count)
                y.values[lane] += y.block[packed(PANEL, lane, j)] * y.values[j];
        }
        if (lane < count) y[first + lane] = y.values[lane];
    }
}
