// Times LEMON on one problem, in the protocol that worker.py describes.
//   lemon_driver simplex|scaling|capacity PEER_FORM RUNS
//   lemon_driver read DIMACS_FILE RUNS
#include <lemon/capacity_scaling.h>
#include <lemon/cost_scaling.h>
#include <lemon/dimacs.h>
#include <lemon/network_simplex.h>
#include <lemon/smart_graph.h>
#include <sys/resource.h>

#include <chrono>
#include <cstdio>
#include <fstream>
#include <numeric>
#include <string>
#include <vector>

using Graph = lemon::SmartDigraph;
using Number = long long;
using Column = std::vector<Number>;

struct Problem {
  Column tail, head, capacity, cost, supply;
};

Column read_column(std::istream& file, Number size) {
  Column column(size);
  file.read(reinterpret_cast<char*>(column.data()), size * sizeof(Number));
  return column;
}

Problem load(const char* path) {
  std::ifstream file(path, std::ios::binary);
  file.exceptions(std::ios::failbit);
  const Column sizes = read_column(file, 2);
  return {read_column(file, sizes[1]), read_column(file, sizes[1]), read_column(file, sizes[1]),
          read_column(file, sizes[1]), read_column(file, sizes[0])};
}

// Lets LEMON read a column in place, as a map from nodes or arcs.
template <class Item>
struct ColumnMap {
  using Key = Item;
  using Value = Number;
  const Column& column;
  Number operator[](Item item) const { return column[Graph::id(item)]; }
};

std::string decimal(__int128 value) {
  if (value < 0) return "-" + decimal(-value);
  return (value >= 10 ? decimal(value / 10) : "") + char('0' + value % 10);
}

template <class Method>
std::string solve(const Problem& problem) {
  // LEMON would read unbalanced supplies as inequalities.
  if (std::accumulate(problem.supply.begin(), problem.supply.end(), Number(0)) != 0)
    return R"("status": "infeasible")";
  const int nodes = problem.supply.size(), arcs = problem.tail.size();
  Graph graph;
  graph.reserveNode(nodes);
  graph.reserveArc(arcs);
  for (int node = 0; node < nodes; ++node) graph.addNode();
  for (int arc = 0; arc < arcs; ++arc)
    graph.addArc(Graph::nodeFromId(problem.tail[arc]), Graph::nodeFromId(problem.head[arc]));

  Method method(graph);
  method.upperMap(ColumnMap<Graph::Arc>{problem.capacity});
  method.costMap(ColumnMap<Graph::Arc>{problem.cost});
  method.supplyMap(ColumnMap<Graph::Node>{problem.supply});
  const auto status = method.run();
  if (status == Method::INFEASIBLE) return R"("status": "infeasible")";
  if (status == Method::UNBOUNDED) return R"("status": "unbounded")";
  return R"("status": "optimal", "cost": )" + decimal(method.template totalCost<__int128>());
}

std::string read_dimacs(const char* path) {
  std::ifstream file(path);
  Graph graph;
  Graph::ArcMap<Number> lower(graph), capacity(graph), cost(graph);
  Graph::NodeMap<Number> supply(graph);
  lemon::readDimacsMin(file, graph, lower, capacity, cost, supply);
  return R"("status": "read")";
}

Number peak_bytes() {
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);)
    if (line.rfind("VmHWM:", 0) == 0) return 1024 * std::stoll(line.substr(6));
  rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;  // Without /proc this is macOS, which counts in bytes.
}

int main(int count, char** arguments) {
  if (count != 4) return std::fputs("usage: lemon_driver simplex|scaling|capacity|read FILE RUNS\n", stderr), 2;
  const std::string task = arguments[1];
  const Problem problem = task == "read" ? Problem() : load(arguments[2]);
  for (int runs = std::stoi(arguments[3]); runs > 0; --runs) {
    std::puts("{}");
    std::fflush(stdout);
    const auto start = std::chrono::steady_clock::now();
    const std::string answer = task == "read"      ? read_dimacs(arguments[2])
                               : task == "simplex" ? solve<lemon::NetworkSimplex<Graph, Number>>(problem)
                               : task == "scaling" ? solve<lemon::CostScaling<Graph, Number>>(problem)
                                                   : solve<lemon::CapacityScaling<Graph, Number>>(problem);
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    std::printf("{%s, \"seconds\": %.9f, \"peak_bytes\": %lld}\n", answer.c_str(), seconds.count(),
                peak_bytes());
  }
}
