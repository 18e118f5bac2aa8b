// The per-arc steps, by gpuflow/backends/formulas.h. Their grid is the scenarios by State::blocks.
//
// Weights and directions are worked out again from the point wherever they are needed. That takes
// a few divisions, and spares an array and its traffic for each.

constexpr int RUN = 128;  // A hub's arcs are first summed in runs of so many.

// The graph, the arrays of a protocol.Point, the numbers that come from the host and go back to it,
// and working space. Each array of doubles holds one scenario after another.
struct State {
    const int* tail;
    const int* head;
    const int* lower_start;  // By node. Arcs are numbered in the order of their lower ends,
    const int* upper_start;
    const int* upper;  // and this lists them by their higher ends.
    double* flow;
    double* room;
    double* floor_price;
    double* ceiling_price;
    double* reduced_cost;
    double* potential;
    const double* supply;
    const double* curvature;  // Null if all costs are linear.
    const double* guards;     // All the proximal terms, and then the least weights.
    const double* target;
    const double* lengths;  // All the primal ones, and then the dual ones.
    double* gap;
    double* shrinkage;  // Likewise primal and dual.
    double* by_arc;     // The weights; or f - wq, counted from the lower end to the higher.
    double* vector;
    double* predicted;  // The predictor's dy.
    double* run_sums;
    double* partial;  // By result, scenario and block.
    Index nodes;
    Index arcs;
    Index scenarios;
    Index blocks;
};

// One arc of this block's scenario, with the predictor's targets or else the corrector's.
struct DeviceArc : formulas::NewtonArc<double> {
    Index at;  // Its place in the State.
    int tail, head;

    DeviceArc(const State& state, Index arc, bool is_corrector)
        : at(blockIdx.x * state.arcs + arc), tail(state.tail[arc]), head(state.head[arc]) {
        f = state.flow[at];
        g = state.room[at];
        z = state.floor_price[at];
        v = state.ceiling_price[at];
        s = state.reduced_cost[at];
        h = state.curvature ? state.curvature[at] : 0;
        weigh(state.guards[blockIdx.x]);
        if (is_corrector) aim(step(drop(state, state.predicted)).df, state.target[blockIdx.x]);
    }

    // B dy, given all the scenarios' dy.
    double drop(const State& state, const double* dy) const {
        return dy[blockIdx.x * state.nodes + tail] - dy[blockIdx.x * state.nodes + head];
    }
};

// Combine one row of the threads' results into the block's.
inline void combine_threads(const State& state, int row, double result, bool is_maximum) {
    const int warps = blockDim.x / WARP;
    result = combine_lanes(result, WARP, is_maximum);
    if (threadIdx.x % WARP == 0) shared[row * warps + threadIdx.x / WARP] = result;
    __syncthreads();
    if (threadIdx.x > 0) return;
    for (int warp = 1; warp < warps; ++warp)
        result = combined(result, shared[row * warps + warp], is_maximum);
    state.partial[(row * state.scenarios + blockIdx.x) * state.blocks + blockIdx.y] = result;
}

// Total the gap's one row, or take the maxima of the shrinkage's two. Grid: scenarios by rows, with
// one warp to a block.
extern "C" __global__ void combine_blocks(State state) {
    const bool is_maximum = gridDim.y == 2;
    const Index at = blockIdx.y * state.scenarios + blockIdx.x;
    double result = 0;
    for (Index block = threadIdx.x; block < state.blocks; block += WARP)
        result = combined(result, state.partial[at * state.blocks + block], is_maximum);
    result = combine_lanes(result, WARP, is_maximum);
    if (threadIdx.x == 0) (is_maximum ? state.shrinkage : state.gap)[at] = result;
}

// A thread's share of one scenario's arcs or nodes: where it starts, and its stride.
inline Index first_share() { return blockIdx.y * blockDim.x + threadIdx.x; }
inline Index share_stride() { return gridDim.y * blockDim.x; }

inline void set_flows(const State& state, bool is_corrector) {
    for (Index arc = first_share(); arc < state.arcs; arc += share_stride()) {
        const DeviceArc a(state, arc, is_corrector);
        state.by_arc[a.at] = a.tail < a.head ? a.f - a.w * a.q() : a.w * a.q() - a.f;
    }
}

inline void find_shrinkage(const State& state, bool is_corrector) {
    double primal = 0, dual = 0;
    for (Index arc = first_share(); arc < state.arcs; arc += share_stride()) {
        const DeviceArc a(state, arc, is_corrector);
        const auto step = a.step(a.drop(state, state.vector));
        primal = combined(primal, a.primal_shrinkage(step), true);
        dual = combined(dual, a.dual_shrinkage(step), true);
    }
    combine_threads(state, 0, primal, true);
    combine_threads(state, 1, dual, true);
}

extern "C" __global__ void prepare_predictor(State state) { set_flows(state, false); }
extern "C" __global__ void prepare_corrector(State state) { set_flows(state, true); }
extern "C" __global__ void correct(State state) { find_shrinkage(state, true); }

extern "C" __global__ void predict(State state) {
    find_shrinkage(state, false);
    for (Index node = first_share(); node < state.nodes; node += share_stride()) {
        const Index at = blockIdx.x * state.nodes + node;
        state.predicted[at] = state.vector[at];
    }
}

extern "C" __global__ void set_weights(State state) {
    double gap = 0;
    for (Index arc = first_share(); arc < state.arcs; arc += share_stride()) {
        const DeviceArc a(state, arc, false);
        state.by_arc[a.at] = combined(a.w, state.guards[state.scenarios + blockIdx.x], true);
        gap += a.f * a.z + a.g * a.v;
    }
    combine_threads(state, 0, gap, false);
}

extern "C" __global__ void move(State state) {
    const double primal = state.lengths[blockIdx.x];
    const double dual = state.lengths[state.scenarios + blockIdx.x];
    if (!(primal > 0 || dual > 0)) return;  // Its direction may not be finite.
    for (Index arc = first_share(); arc < state.arcs; arc += share_stride()) {
        DeviceArc a(state, arc, true);
        a.move(a.drop(state, state.vector), primal, dual, state.target[blockIdx.x]);
        state.flow[a.at] = a.f;
        state.room[a.at] = a.g;
        state.floor_price[a.at] = a.z;
        state.ceiling_price[a.at] = a.v;
        state.reduced_cost[a.at] = a.s;
    }
    for (Index node = first_share(); node < state.nodes; node += share_stride()) {
        const Index at = blockIdx.x * state.nodes + node;
        state.potential[at] += dual * state.vector[at];
    }
}

// The remaining kernels have a flat grid, with one thread for each value that they may write.
inline Index flat_thread() { return Index(blockIdx.x) * blockDim.x + threadIdx.x; }

// Cut State::upper into runs, and sum those that belong to one node.
extern "C" __global__ void sum_runs(State state) {
    const Index at = flat_thread(), runs = state.arcs / RUN;
    if (at >= state.scenarios * runs) return;
    const int* arcs = state.upper + at % runs * RUN;
    const auto higher_end = [&](int arc) { return max(state.tail[arc], state.head[arc]); };
    if (higher_end(arcs[0]) != higher_end(arcs[RUN - 1])) return;
    const double* upward = state.by_arc + at / runs * state.arcs;
    double sum = 0;
    for (int k = 0; k < RUN; ++k) sum += upward[arcs[k]];
    state.run_sums[at] = sum;
}

extern "C" __global__ void set_right_side(State state) {
    const Index at = flat_thread();
    if (at >= state.scenarios * state.nodes) return;
    const Index scenario = at / state.nodes, node = at % state.nodes;
    const double* upward = state.by_arc + scenario * state.arcs;
    const double* run_sums = state.run_sums + scenario * (state.arcs / RUN);
    double outflow = 0, inflow = 0;
    for (int arc = state.lower_start[node]; arc < state.lower_start[node + 1]; ++arc)
        outflow += upward[arc];
    for (int entry = state.upper_start[node], stop = state.upper_start[node + 1]; entry < stop;) {
        const bool starts_a_run = entry % RUN == 0 && stop - entry >= RUN;
        inflow += starts_a_run ? run_sums[entry / RUN] : upward[state.upper[entry]];
        entry += starts_a_run ? RUN : 1;
    }
    state.vector[at] = state.supply[at] - (outflow - inflow);
}
