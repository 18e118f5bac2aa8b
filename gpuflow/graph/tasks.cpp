#include "gpuflow/graph/tasks.hpp"

#include <exception>
#include <thread>

namespace gpuflow {

void in_parallel(int parts, const std::function<void(int)>& work) {
  if (parts <= 1) return work(0);
  std::vector<std::exception_ptr> failures(parts);
  const auto attempt = [&](int part) {
    try {
      work(part);
    } catch (...) {
      failures[part] = std::current_exception();
    }
  };
  std::vector<std::thread> threads;
  threads.reserve(parts);
  for (int part = 1; part < parts; ++part) {
    try {
      threads.emplace_back(attempt, part);
    } catch (const std::exception&) {
      attempt(part);
    }
  }
  attempt(0);
  for (std::thread& thread : threads) thread.join();
  for (const std::exception_ptr& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

void in_parallel_with(Pulse& pulse, int parts, const std::function<void(int, Pulse&)>& work) {
  struct Abandoned : std::exception {};
  std::atomic<int> running = parts;
  std::atomic<bool> failed = false;
  in_parallel(parts, [&](int part) {
    Pulse follower([&] {
      if (failed) throw Abandoned();
    });
    try {
      work(part, part == 0 ? pulse : follower);
      // Only the calling thread can meet a time limit, so it keeps its pulse going while it waits.
      for (--running; part == 0 && running > 0 && !failed; pulse.count(20'000)) {
        std::this_thread::sleep_for(std::chrono::microseconds(50));
      }
    } catch (...) {
      if (!failed.exchange(true)) throw;
    }
  });
}

}  // namespace gpuflow
