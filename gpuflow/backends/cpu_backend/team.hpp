// The threads of one solve. A step hands out tasks dozens of times, so idle helpers stay awake for
// a while, which in_parallel's threads cannot do.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "gpuflow/core/pulse.hpp"
#include "gpuflow/core/require.hpp"

namespace gpuflow::cpu {

class Team {
 public:
  using Work = std::function<void(Index task, int thread)>;

  Team(int threads, double grain, Pulse pulse)
      : threads(threads), grain(grain), pulse_(std::move(pulse)) {
    require(threads >= 1 && grain > 0, "a team needs a thread and a grain");
  }
  ~Team() { dismiss(); }

  // Does tasks 0 … tasks − 1, and then rethrows a failure. The caller is thread 0. Even threads
  // take the first task that is left and odd ones the last, so two keep to the data in their
  // caches. A run that is not shared stays on the calling thread, and may be part of a task.
  void run(Index tasks, bool is_shared, const Work& work) {
    if (!is_shared || tasks <= 1 || working_ <= 1) {
      for (Index task = 0; task < tasks; ++task) work(task, 0);
      return;
    }
    try {
      while (count_of(helpers_) + 1 < std::min(threads, tasks)) {
        helpers_.emplace_back(&Team::help, this, count_of(helpers_) + 1);
      }
    } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): fewer threads will do.
    }
    work_ = &work;
    first_left_ = 0;
    end_left_ = unfinished_ = tasks;
    unclaimed_ = tasks;
    wake();
    take_tasks(0);
    await_helpers();
    if (has_failed_.exchange(false)) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

  // Pulse::count, for any thread. It stops a helper if another thread has failed.
  void count(int thread, int64_t steps) {
    if (has_failed_) throw std::exception();
    if (thread == 0) pulse_.count(steps);
  }

  // So many of the helpers take no tasks from now on. The others get the same results.
  void rest(int helpers) { working_ = threads - helpers; }

  // Ends the helpers. A later `run` starts new ones.
  void dismiss() {
    is_dismissed_ = true;
    wake();
    for (std::thread& helper : helpers_) helper.join();
    helpers_.clear();
    is_dismissed_ = false;
  }

  const int threads;
  const double grain;  // Nanoseconds of work below which a task is not worth another thread

 private:
  using Clock = std::chrono::steady_clock;

  static constexpr std::chrono::microseconds kAwake{300};
  static constexpr std::chrono::milliseconds kBetweenChecks{2};
  static constexpr int64_t kStepsBetweenChecks = 500'000;

  // The caller never yields: on a busy machine that would give away a whole time slice.
  void await_helpers() {
    const auto is_done = [this] { return unfinished_ == 0; };
    const Clock::time_point bedtime = Clock::now() + kAwake;
    while (!is_done() && Clock::now() < bedtime) continue;
    while (!is_done()) {
      if (std::unique_lock lock(mutex_); alarm_.wait_for(lock, kBetweenChecks, is_done)) return;
      attempt([this](Index, int) { pulse_.count(kStepsBetweenChecks); }, 0, 0);
    }
  }

  void help(int thread) {
    const auto is_called = [&] { return (unclaimed_ > 0 && thread < working_) || is_dismissed_; };
    while (!is_dismissed_) {
      if (thread < working_) take_tasks(thread);
      const Clock::time_point bedtime = Clock::now() + kAwake;
      while (!is_called() && Clock::now() < bedtime) std::this_thread::yield();
      if (is_called()) continue;
      std::unique_lock lock(mutex_);
      alarm_.wait(lock, is_called);
    }
  }

  void take_tasks(int thread) {
    for (Index left = unclaimed_; left > 0; left = unclaimed_) {
      if (!unclaimed_.compare_exchange_weak(left, left - 1)) continue;
      attempt(*work_, thread % 2 == 0 ? first_left_++ : --end_left_, thread);
      if (--unfinished_ == 0 && thread > 0) wake();
    }
  }

  void attempt(const Work& work, Index task, int thread) {
    try {
      if (!has_failed_) work(task, thread);
    } catch (...) {
      if (!has_failed_.exchange(true)) failure_ = std::current_exception();
    }
  }

  // Under the lock no thread is between its last look and its sleep.
  void wake() {
    const std::lock_guard lock(mutex_);
    alarm_.notify_all();
  }

  std::atomic<int> working_ = threads;
  std::vector<std::thread> helpers_;

  alignas(64) Pulse pulse_;  // It changes often, so no helper reads its cache line.
  alignas(64) const Work* work_ = nullptr;
  std::atomic<Index> unclaimed_ = 0, unfinished_ = 0, first_left_ = 0, end_left_ = 0;
  std::atomic<bool> has_failed_ = false, is_dismissed_ = false;
  std::exception_ptr failure_;
  std::mutex mutex_;
  std::condition_variable alarm_;
};

}  // namespace gpuflow::cpu
