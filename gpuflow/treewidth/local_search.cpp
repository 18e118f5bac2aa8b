#include "gpuflow/treewidth/local_search.hpp"

#include <cmath>

namespace gpuflow::treewidth {
namespace {

constexpr Index kMostByFill = 256;  // A larger bag is split by least degree, which is quicker.
constexpr double kCheap = 1e-3;     // No move starts from a bag of lower price.
constexpr int kRivals = 3;  // A region takes the largest of 1 + this many random neighbours.

Index popped(auto& list, size_t place) {
  const Index item = std::exchange(list[place], list.back());
  list.pop_back();
  return item;
}

}  // namespace

LocalSearch::LocalSearch(const Graph& graph, const separators::Forest& forest, uint64_t seed)
    : census_(forest.width + 1, 0),
      random_(seed),
      place_(graph.size(), kNone),
      torso_(std::min(graph.size(), kMostVertices)) {
  require(graph.size() > 0 && graph.size() == count_of(forest.group), "the sizes do not match");
  neighbours_ = grouped<Index, int64_t>(graph.size(), [&](auto add) {
    for (Index vertex = 0; vertex < graph.size(); ++vertex) {
      for (const Index other : graph[vertex]) add(other, vertex);
    }
  });
  set_prices();
  const Groups<Index> own = separators::nodes_by_step(graph, forest.group);
  Buffer<Index> home(forest.groups(), kNone);
  bags_.reserve(home.size() + home.size() / 4);
  for (Index group = 0; group < forest.groups(); ++group) {
    const View<Index> boundary = forest.boundary[group];
    if (home[group] == kNone) {
      std::vector<Index>& members = bags_[home[group] = new_bag()].members;
      members.resize(own[group].size() + boundary.size());
      std::ranges::copy(boundary, std::ranges::copy(own[group], members.begin()).out);
      std::ranges::sort(members);
      enter(home[group]);
    }
    const Index above = forest.parent[group];
    if (above != kNone && count_of(boundary) == forest.size[above] + forest.boundary_size(above)) {
      home[above] = home[group];
    }
  }
  for (Index group = forest.groups() - 2, root = group + 1; group >= 0; --group) {
    const Index above =
        forest.parent[group] == kNone ? std::exchange(root, group) : forest.parent[group];
    if (home[above] != home[group]) link(home[group], home[above]);
  }
}

double LocalSearch::price() const {
  return std::inner_product(census_.begin(), census_.end(), price_.begin(), 0.0);
}

bool LocalSearch::improve(double work, Index floor, Pulse pulse) {
  const auto can_move = [&] { return floor < width() && width() < kMostVertices - 1; };
  for (const double goal = work_ + work; work_ < goal && (!queue_.empty() || can_move());) {
    const int64_t before = std::exchange(work_, work_ + 8);
    step();
    pulse.count((work_ - before) / 4);
  }
  return queue_.empty();
}

std::tuple<Buffer<int64_t>, Buffer<Index>, Buffer<Index>> LocalSearch::bags() const {
  Buffer<int64_t> start{0};
  Buffer<Index> members, edges, number;
  for (const Bag& bag : bags_) {
    number.push_back(count_of(start) - 1);
    for (const Index vertex : bag.members) members.push_back(vertex);
    if (!bag.members.empty()) start.push_back(static_cast<int64_t>(members.size()));
  }
  for (size_t end = 0; end < owner_.size(); ++end) {
    if (owner_[end] != kNone && owner_[end ^ 1] != kNone) edges.push_back(number[owner_[end]]);
  }
  return {std::move(start), std::move(members), std::move(edges)};
}

// Knuth's 64-bit linear congruence, in [0, 1).
double LocalSearch::uniform() {
  random_ = random_ * 6364136223846793005U + 1442695040888963407U;
  return static_cast<double>(static_cast<int64_t>(random_ >> 11)) * 0x1p-53;
}

// Prices fall from 1 for the largest bags, and more slowly when those are larger.
void LocalSearch::set_prices() {
  const double ratio = std::min(3.0, 1 + 60.0 / std::max(width() + 1, 1));
  price_.assign(census_.size(), 1);
  for (Index size = width(); size >= 0; --size) price_[size] = price_[size + 1] / ratio;
  candidates_.clear();  // They are listed again at the next move.
}

Index LocalSearch::new_bag() {
  if (!dead_bags_.empty()) return popped(dead_bags_, dead_bags_.size() - 1);
  bags_.emplace_back();
  return count_of(bags_) - 1;
}

// Counts a bag that has been given its members.
void LocalSearch::enter(Index bag) {
  ++census_[size_of(bag)];
  if (!std::exchange(bags_[bag].is_queued, true)) queue_.push_back(bag);
  if (candidates_.empty() || price_[size_of(bag)] <= kCheap) return;
  if (!std::exchange(bags_[bag].is_candidate, true)) candidates_.push_back(bag);
}

void LocalSearch::retire(Index bag) {
  --census_[size_of(bag)];
  bags_[bag].members.clear();
  bags_[bag].ends.clear();
  dead_bags_.push_back(bag);
}

void LocalSearch::link(Index bag, Index other) {
  if (dead_edges_.empty()) {
    dead_edges_.push_back(count_of(owner_));
    owner_.resize(owner_.size() + 2);
  }
  const Index end = popped(dead_edges_, dead_edges_.size() - 1);
  attach(end, bag);
  attach(end ^ 1, other);
}

// Makes a queued bag minimal, or if there is none, tries a move.
void LocalSearch::step() {
  const Index limit = count_of(torso_.order);
  if (!queue_.empty()) {
    const Index bag = queue_.front();
    queue_.pop_front();
    bags_[bag].is_queued = false;
    if (size_of(bag) > 0 && size_of(bag) <= limit) rework(bag, size_of(bag), false);
  } else if (candidates_.empty()) {
    for (Index bag = 0; bag < count_of(bags_); ++bag, ++work_) {
      bags_[bag].is_candidate = price_[size_of(bag)] > kCheap;
      if (bags_[bag].is_candidate) candidates_.push_back(bag);
    }
  } else if (const Index place = pick(candidates_.size()), size = size_of(candidates_[place]);
             size == 0 || price_[size] <= kCheap) {
    bags_[popped(candidates_, place)].is_candidate = false;
  } else if (uniform() <= price_[size]) {  // Larger regions cost more, and are tried less often.
    const double extra = (3 + (width() + 1) / 8.0) * std::pow(1 - uniform(), -0.85);
    rework(candidates_[place], static_cast<Index>(std::min<double>(size + extra, limit)), true);
  }
  if (census_.back() == 0) {
    while (census_.back() == 0) census_.pop_back();
    set_prices();
  }
}

void LocalSearch::rework(Index seed, Index goal, bool is_move) {
  double budget = grow_region(seed, goal);
  const Index size = count_of(vertices_), within = build_torso();
  work_ += 24 * size + 100;
  if (within != kNone && !is_move) absorb(within);
  if (within == kNone && !torso_.is_clique()) {
    double noise = 0.01, tilt = size <= kMostByFill ? 0 : HUGE_VAL;
    if (is_move) {
      noise = 2 * std::pow(uniform(), 2);
      tilt = uniform() < 0.1 ? HUGE_VAL : 0.3 * uniform();
    }
    budget = is_move ? budget - std::log(1 - uniform()) : HUGE_VAL;
    for (Index vertex = 0; vertex < size; ++vertex) torso_.noise[vertex] = 1 + noise * uniform();
    const auto [finished, work] = with_chosen_set([&]<InstructionSet set> {
      return torso_.eliminate<set>(is_move ? width() + 1 : size - 1, tilt, price_, budget);
    });
    if (finished) replace_region();
    work_ += finished ? work + work / 4 : work;
  }
  for (const Index bag : region_) bags_[bag].is_inside = false;
  for (const Index vertex : vertices_) place_[vertex] = kNone;
}

// Grows a region of at most `goal` vertices from a bag, favouring large bags. Returns its price.
double LocalSearch::grow_region(Index seed, Index goal) {
  region_.clear();
  vertices_.clear();
  frontier_.assign(1, seed);
  double price = 0;
  while (!frontier_.empty() && count_of(vertices_) < goal && region_.size() <= kMostVertices) {
    Index best = pick(frontier_.size());
    for (int round = 0; round < kRivals && frontier_.size() > 1; ++round) {
      const Index rival = pick(frontier_.size());
      if (size_of(frontier_[rival]) > size_of(frontier_[best])) best = rival;
    }
    const Index bag = popped(frontier_, best);
    const View<Index> members = bags_[bag].members;
    Index shared = 0, old = count_of(vertices_);
    for (const Index vertex : members) shared += place_[vertex] != kNone;
    Index free = old + size_of(bag) - shared;
    if (free > goal) continue;
    vertices_.resize(free);
    for (auto vertex = members.rbegin(); free > old; ++vertex) {  // Merging keeps them sorted.
      if (std::exchange(place_[*vertex], 0) != kNone) continue;
      while (old > 0 && vertices_[old - 1] > *vertex) vertices_[--free] = vertices_[--old];
      vertices_[--free] = *vertex;
    }
    price += price_[members.size()] - price_[shared];
    bags_[region_.emplace_back(bag)].is_inside = true;
    for (const Index end : count_of(vertices_) < goal ? bags_[bag].ends : View<Index>()) {
      const Index other = owner_[end ^ 1];
      if (other != kNone && !bags_[other].is_inside) frontier_.push_back(other);
    }
  }
  for (Index place = 0; place < count_of(vertices_); ++place) place_[vertices_[place]] = place;
  return price;
}

// The places of those of the region's vertices that are in a sorted list.
View<Index> LocalSearch::places_among(View<Index> sorted) {
  Index* end = torso_.listed.data();
  if (sorted.size() <= 8 * vertices_.size()) {
    for (const Index vertex : sorted) end += (*end = place_[vertex]) != kNone;
  } else {  // A hub's list is too long to scan for each of its many bags.
    for (const Index vertex : vertices_) {
      if (std::ranges::binary_search(sorted, vertex)) *end++ = place_[vertex];
    }
  }
  return {torso_.listed.data(), end};
}

// Builds the region's torso and returns kNone. If a neighbouring bag holds the whole region, it
// stops and returns the end of the tree edge that leads there.
Index LocalSearch::build_torso() {
  const Index size = count_of(vertices_), words = (size + 63) / 64;
  torso_.clear(size);
  uint64_t adhesion[kMostVertices / 64];
  for (const Index bag : region_) {
    std::vector<Index>& ends = bags_[bag].ends;
    for (Index index = count_of(ends) - 1; index >= 0; --index) {
      const Index other = owner_[ends[index] ^ 1];
      if (other == kNone) dead_edges_.push_back(popped(ends, index));
      if (other == kNone || bags_[other].is_inside) continue;
      const View<Index> shared = places_among(bags_[other].members);
      if (count_of(shared) == size) return ends[index];
      for (Index w = 0; w < words; ++w) adhesion[w] = 0;
      for (const Index vertex : shared) adhesion[vertex >> 6] |= bit_of(vertex);
      for (Index w = 0; w < words; ++w) {
        for (const Index vertex : shared) torso_.row(vertex)[w] |= adhesion[w];
      }
      work_ += 32 + std::min(size_of(other), 8 * size) + count_of(shared) * (words + 4);
    }
  }
  for (Index vertex = 0; vertex < size; ++vertex) {
    const View<Index> all = neighbours_[vertices_[vertex]];
    uint64_t* const row = torso_.row(vertex);
    for (const Index other : places_among(all)) row[other >> 6] |= bit_of(other);
    row[vertex >> 6] &= ~bit_of(vertex);
    work_ += 16 + 3 * std::min(count_of(all), 8 * size);
  }
  return kNone;
}

// Contracts an edge, dropping the bag at this end for the one that contains it. The far end stays
// in its list until a torso meets it, since that list may be long.
void LocalSearch::absorb(Index through) {
  const Index bag = std::exchange(owner_[through], kNone), other = owner_[through ^ 1];
  for (const Index end : bags_[bag].ends) {
    if (end != through) attach(end, other);
  }
  retire(bag);
  if (!std::exchange(bags_[other].is_queued, true)) queue_.push_back(other);
}

// Swaps the region for the maximal bags of the elimination that its torso has been through.
void LocalSearch::replace_region() {
  const Index size = torso_.size;
  Index turn[kMostVertices], home[kMostVertices];  // By vertex, and by turn.
  const auto home_of_earliest = [&](View<Index> vertices) {
    Index earliest = size - 1;
    for (const Index vertex : vertices) earliest = std::min(earliest, turn[vertex]);
    return home[earliest];
  };
  frontier_.clear();  // From here on, the frontier lists the new bags.
  for (Index now = size - 1; now >= 0; --now) {
    const Index vertex = torso_.order[now], name = vertices_[vertex];
    const View<Index> later = torso_.neighbours(vertex);
    const Index above = now == size - 1 ? kNone : home_of_earliest(later);
    turn[vertex] = now;
    home[now] = above;
    if (above == kNone || size_of(above) != count_of(later)) {
      home[now] = frontier_.emplace_back(new_bag());
      bags_[home[now]].members.reserve(later.size() + 1);
      for (const Index other : later) bags_[home[now]].members.push_back(vertices_[other]);
      if (above != kNone) link(above, home[now]);
    }
    std::vector<Index>& members = bags_[home[now]].members;
    members.insert(std::ranges::lower_bound(members, name), name);
  }
  for (const Index bag : frontier_) enter(bag);
  for (const Index bag : region_) {
    for (const Index end : bags_[bag].ends) {
      const Index other = owner_[end ^ 1];
      owner_[end] = kNone;
      if (other == kNone) {
        dead_edges_.push_back(end);
      } else if (!bags_[other].is_inside) {
        attach(end, home_of_earliest(places_among(bags_[other].members)));
      }
    }
    retire(bag);
  }
}

}  // namespace gpuflow::treewidth
