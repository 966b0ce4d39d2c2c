/* A filter passes few positions, and each then takes a long look. If a thread took that look where it arose,
 * the other 31 would wait. So positions go into a queue in the warp's memory, and whenever it has 32, each
 * thread takes one. */
#ifndef GPUGREP_CUDA_WARP_QUEUE_CUH
#define GPUGREP_CUDA_WARP_QUEUE_CUH

#include "device.cuh"

/* `adding` is the vote of the threads that have an entry. The queue must hold fewer than WARP. */
DEVICE_FUNCTION void queue_push(const struct thread *self, uint32_t *count, uint32_t adding, bool has_entry,
                                uint32_t entry)
{
    if (has_entry)
        self->warp_memory[*count + count_bits(adding & ((1U << self->lane) - 1))] = entry;
    *count += count_bits(adding);
}

/* Deals out the newest entries, up to one a thread, and returns whether this thread has one. That stays at
 * queue_entry until the warp's next sync_warp, which must come before the next push. */
DEVICE_FUNCTION bool queue_deal(const struct thread *self, uint32_t *count)
{
    uint32_t taken = least(*count, WARP);
    *count -= taken;
    sync_warp();
    return self->lane < taken;
}

DEVICE_FUNCTION uint32_t queue_entry(const struct thread *self, uint32_t count)
{
    return self->warp_memory[count + self->lane];
}

#endif
