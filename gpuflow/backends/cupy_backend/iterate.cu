// The per-arc steps, by the equations and in the symbols of gpuflow/backends/formulas.py.
// Their grid is the scenarios by State::blocks, and blockDim.x is a power of two.

// The arcs' ends are sorted by node, and each node's are cut into runs of bounded length.
struct Graph {
    const int* tail;
    const int* head;
    const Index* run_start;  // By node.
    const Index* end_start;  // By run.
    const unsigned* ends;    // Twice the arc, plus one at its head.
    Index nodes;
    Index arcs;
    Index runs;
};

// The arrays of a protocol.Point, and working space. Each holds one scenario after another.
struct State {
    double* flow;
    double* room;
    double* floor_price;
    double* ceiling_price;
    double* reduced_cost;
    double* potential;
    const double* supply;
    double* weight;
    double* vector;
    double* predicted;  // The predictor's df.
    double* through;    // f - wq
    double* outflow;    // By run: the net sum of `through`.
    double* partial;    // By result, scenario and block.
    Index scenarios;
    Index blocks;
};

struct Step {
    double df, dz, dv;
};

struct Arc {
    Index at;  // Its place in the State.
    double f, g, z, v, s;

    __device__ Arc(const Graph& graph, const State& state, Index arc)
        : at(blockIdx.x * graph.arcs + arc), f(state.flow[at]), g(state.room[at]),
          z(state.floor_price[at]), v(state.ceiling_price[at]), s(state.reduced_cost[at]) {}
};

// Newton's step for one arc, towards given products fz and gv.
struct Newton {
    Arc a;
    double per_f, per_g;
    double centring_z = 0, centring_v = 0;  // The targets over f and over g: zero for the predictor.

    __device__ explicit Newton(const Arc& arc) : a(arc), per_f(1 / arc.f), per_g(1 / arc.g) {}

    __device__ void prepare_corrector(double predicted_df, double mu) {
        const Step p = step_of(predicted_df);
        centring_z = (mu - p.df * p.dz) * per_f;
        centring_v = (mu + p.df * p.dv) * per_g;
    }

    __device__ double q() const { return a.s - centring_z + centring_v; }

    __device__ Step step_of(double df) const {
        return {df, a.z * (-1 - df * per_f) + centring_z, a.v * (df * per_g - 1) + centring_v};
    }
};

// Unlike fmax it keeps a NaN, which tells the host that the step has broken down.
__device__ inline double larger(double a, double b) { return a > b || a != a ? a : b; }

__device__ inline double combined(double a, double b, bool is_maximum) {
    return is_maximum ? larger(a, b) : a + b;
}

__device__ inline void note_shrinkage(double* results, const Newton& n, const Step& step) {
    results[0] = larger(results[0], larger(-step.df * n.per_f, step.df * n.per_g));
    results[1] = larger(results[1], larger(-step.dz / n.a.z, -step.dv / n.a.v));
}

// Combine the threads' results into the block's. The first MAXIMA are maxima and the rest sums.
template <int MAXIMA, int ROWS>
__device__ inline void combine_threads(const State& state, const double (&results)[ROWS]) {
    double* mine = shared + threadIdx.x * ROWS;
#pragma unroll
    for (int row = 0; row < ROWS; ++row) mine[row] = results[row];
    for (unsigned half = blockDim.x / 2; half > 0; half /= 2) {
        __syncthreads();
        if (threadIdx.x < half)
            for (int row = 0; row < ROWS; ++row)
                mine[row] = combined(mine[row], mine[half * ROWS + row], row < MAXIMA);
    }
    if (threadIdx.x == 0)
        for (int row = 0; row < ROWS; ++row)
            state.partial[(row * state.scenarios + blockIdx.x) * state.blocks + blockIdx.y] =
                mine[row];
}

// A thread's share of one scenario's arcs or nodes: where it starts, and its stride.
__device__ inline Index first_share() { return blockIdx.y * blockDim.x + threadIdx.x; }
__device__ inline Index share_stride() { return gridDim.y * blockDim.x; }

// B dy
__device__ inline double drop(const Graph& graph, const State& state, Index arc) {
    const double* dy = state.vector + blockIdx.x * graph.nodes;
    return dy[graph.tail[arc]] - dy[graph.head[arc]];
}

__device__ inline Newton corrector(
    const Graph& graph, const State& state, Index arc, const double* target) {
    Newton n(Arc(graph, state, arc));
    n.prepare_corrector(state.predicted[n.a.at], target[blockIdx.x]);
    return n;
}

__device__ inline Step solved(const Graph& graph, const State& state, Index arc, const Newton& n) {
    return n.step_of(state.weight[n.a.at] * (drop(graph, state, arc) - n.q()));
}

extern "C" __global__ void prepare_predictor(Graph graph, State state, const double* proximal) {
    double gap[1] = {};
    for (Index arc = first_share(); arc < graph.arcs; arc += share_stride()) {
        const Arc a(graph, state, arc);
        const double fg = a.f * a.g, w = fg / (a.z * a.g + a.v * a.f + proximal[blockIdx.x] * fg);
        state.weight[a.at] = w;
        state.through[a.at] = a.f - w * a.s;
        gap[0] += a.f * a.z + a.g * a.v;
    }
    combine_threads<0>(state, gap);
}

extern "C" __global__ void predict(Graph graph, State state) {
    double results[5] = {};
    for (Index arc = first_share(); arc < graph.arcs; arc += share_stride()) {
        const Arc a(graph, state, arc);
        const Newton n(a);
        const Step step = solved(graph, state, arc, n);
        state.predicted[a.at] = step.df;
        note_shrinkage(results, n, step);
        results[2] += step.df * (a.z - a.v);
        results[3] += a.f * step.dz + a.g * step.dv;
        results[4] += step.df * (step.dz - step.dv);
    }
    combine_threads<2>(state, results);
}

extern "C" __global__ void prepare_corrector(Graph graph, State state, const double* target) {
    for (Index arc = first_share(); arc < graph.arcs; arc += share_stride()) {
        const Newton n = corrector(graph, state, arc, target);
        state.through[n.a.at] = n.a.f - state.weight[n.a.at] * n.q();
    }
}

extern "C" __global__ void correct(Graph graph, State state, const double* target) {
    double results[2] = {};
    for (Index arc = first_share(); arc < graph.arcs; arc += share_stride()) {
        const Newton n = corrector(graph, state, arc, target);
        note_shrinkage(results, n, solved(graph, state, arc, n));
    }
    combine_threads<2>(state, results);
}

// The corrector is worked out again, which spares three arrays.
extern "C" __global__ void move(
    Graph graph, State state, const double* target, const double* lengths) {
    const double primal = lengths[blockIdx.x], dual = lengths[state.scenarios + blockIdx.x];
    for (Index arc = first_share(); arc < graph.arcs; arc += share_stride()) {
        const Newton n = corrector(graph, state, arc, target);
        const Step step = solved(graph, state, arc, n);
        const Arc& a = n.a;
        state.flow[a.at] = a.f + primal * step.df;
        state.room[a.at] = a.g - primal * step.df;
        state.floor_price[a.at] = a.z + dual * step.dz;
        state.ceiling_price[a.at] = a.v + dual * step.dv;
        state.reduced_cost[a.at] = a.s - dual * drop(graph, state, arc);
    }
    for (Index node = first_share(); node < graph.nodes; node += share_stride()) {
        const Index at = blockIdx.x * graph.nodes + node;
        state.potential[at] += dual * state.vector[at];
    }
}

// The remaining kernels have a flat grid, with one thread for each value that they write.
__device__ inline Index flat_thread() { return Index(blockIdx.x) * blockDim.x + threadIdx.x; }

extern "C" __global__ void sum_runs(Graph graph, State state) {
    const Index at = flat_thread(), run = at % graph.runs;
    if (at >= state.scenarios * graph.runs) return;
    const double* through = state.through + at / graph.runs * graph.arcs;
    double sum = 0;
    for (Index entry = graph.end_start[run]; entry < graph.end_start[run + 1]; ++entry) {
        const unsigned end = graph.ends[entry];
        sum += end % 2 ? -through[end / 2] : through[end / 2];
    }
    state.outflow[at] = sum;
}

extern "C" __global__ void set_right_side(Graph graph, State state) {
    const Index at = flat_thread();
    if (at >= state.scenarios * graph.nodes) return;
    const Index* start = graph.run_start + at % graph.nodes;
    const double* outflow = state.outflow + at / graph.nodes * graph.runs;
    state.vector[at] = state.supply[at] - sum_in_order(outflow + start[0], int(start[1] - start[0]));
}

extern "C" __global__ void combine_blocks(
    Graph graph, State state, int rows, int maxima, double* results) {
    const Index at = flat_thread();
    if (at >= rows * state.scenarios) return;
    const bool is_maximum = at < maxima * state.scenarios;
    double result = 0;
    for (Index block = 0; block < state.blocks; ++block)
        result = combined(result, state.partial[at * state.blocks + block], is_maximum);
    results[at] = result;
}
