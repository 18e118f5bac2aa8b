#include "gpuflow/core/buffer.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace gpuflow {
namespace {

constexpr size_t kCacheLine = 64, kHugePage = size_t{1} << 21;

// The first write to a page costs more than filling it. So a few freed blocks of each size from
// 64 KB to 8 MB are kept for the next arrays, 56 MB at most. There is no lock, so fork is safe.
constexpr size_t kLeastKept = size_t{1} << 16, kShelves = 8, kPlaces = 12, kShelfBytes = 12 << 20;
constinit std::array<std::array<std::atomic<void*>, kPlaces>, kShelves> shelves{};

// The places for blocks of this size, which it rounds up to theirs. There may be none.
Span<std::atomic<void*>> shelf_for(size_t& bytes) {
  if (bytes <= kLeastKept / 2 || bytes > kLeastKept << (kShelves - 1)) return {};
  bytes = std::bit_ceil(bytes);
  return {shelves[std::countr_zero(bytes / kLeastKept)].data(),
          std::min(kPlaces, kShelfBytes / bytes)};
}

// From half a huge page up, clearing a whole one is cheaper than touching small ones.
size_t huge_bytes(size_t bytes) { return (bytes + kHugePage / 2 - 1) / kHugePage * kHugePage; }

std::align_val_t alignment(size_t bytes) {
  return std::align_val_t{huge_bytes(bytes) > 0 ? kHugePage : kCacheLine};
}

}  // namespace

void* allocate_block(size_t bytes) {
  for (std::atomic<void*>& place : shelf_for(bytes)) {
    if (void* block = place.exchange(nullptr)) return block;
  }
  void* block = ::operator new(std::max(bytes, huge_bytes(bytes)), alignment(bytes));
#ifdef __linux__
  if (huge_bytes(bytes) > 0) madvise(block, huge_bytes(bytes), MADV_HUGEPAGE);
#endif
  return block;
}

void free_block(void* block, size_t bytes) noexcept {
  for (std::atomic<void*>& place : shelf_for(bytes)) {
    if (void* none = nullptr; place.compare_exchange_strong(none, block)) return;
  }
  ::operator delete(block, alignment(bytes));
}

}  // namespace gpuflow
