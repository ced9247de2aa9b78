// LightGBM's network callbacks return nothing, so the only way to report a failure is an exception,
// which its C interface catches and turns into a status. Rust cannot throw one. These wrappers call
// Rust functions that return false on failure, and throw once no Rust frame is in the way.

#include <cstdint>
#include <stdexcept>

using Reduce = void (*)(const char *input, char *output, int item_size, int32_t size);
using ReduceScatter = bool (*)(const char *input, int32_t size, int item_size, const int32_t *starts,
                               const int32_t *lengths, int blocks, char *output, Reduce reduce);
using AllGather = bool (*)(const char *input, int32_t size, const int32_t *starts, const int32_t *lengths,
                           int blocks, char *output);

extern "C" int LGBM_NetworkInitWithFunctions(int workers, int rank, void *reduce_scatter, void *all_gather);

namespace {

// LightGBM keeps its own side of a network for each thread too.
thread_local ReduceScatter try_reduce_scatter = nullptr;
thread_local AllGather try_all_gather = nullptr;

void check(bool succeeded) {
  if (!succeeded) throw std::runtime_error("an exchange between workers failed");
}

// The next two functions have the signatures in LightGBM's `meta.h`.

void reduce_scatter(char *input, int32_t size, int item_size, const int32_t *starts, const int32_t *lengths,
                    int blocks, char *output, int32_t, const Reduce &reduce) {
  check(try_reduce_scatter(input, size, item_size, starts, lengths, blocks, output, reduce));
}

void all_gather(char *input, int32_t size, const int32_t *starts, const int32_t *lengths, int blocks,
                char *output, int32_t) {
  check(try_all_gather(input, size, starts, lengths, blocks, output));
}

}  // namespace

extern "C" int wherecast_lightgbm_network_init(int workers, int rank, ReduceScatter scatter, AllGather gather) {
  try_reduce_scatter = scatter;
  try_all_gather = gather;
  return LGBM_NetworkInitWithFunctions(workers, rank, reinterpret_cast<void *>(reduce_scatter),
                                       reinterpret_cast<void *>(all_gather));
}
