#include "match/gpu/measure.h"

#include "base/system.h"
#include "match/gpu/api.h"

/* A copy is so long that its start does not count. The best of a few is taken, since the first wakes the
 * link. */
enum { COPY_BYTES = 32 << 20, COPIES = 4 };

void gpu_free_streams(struct gpus *gpus, unsigned gpu)
{
    gpu_free_idle_streams(&gpus->found.items[gpu]);
}

/* A queue can be timed only if it was made for that, so the idle ones go. */
void gpu_time_kernels(struct gpus *gpus, unsigned gpu, struct kernel_time times[KERNEL_COUNT])
{
    gpu_free_streams(gpus, gpu);
    gpus->found.items[gpu].kernel_times = times;
}

static uint8_t byte_to_copy(size_t at)
{
    return (uint8_t)(at * 0x9e3779b1U >> 16);
}

static bool copy_both_ways(struct gpu *gpu, struct gpu_queue *queue, uint8_t *pinned,
                           struct gpu_memory *memory, struct copy_rates *rates, struct error *error)
{
    const struct gpu_api *api = gpu->api;
    double up = 0, down = 0;
    if (!api->start_clock(queue, error) ||
        !api->upload(queue, memory, 0, (struct text){pinned, COPY_BYTES}, "take a copy", error) ||
        !api->stop_clock(queue, &up, error))
        return false;
    memset(pinned, 0, COPY_BYTES);
    if (!api->start_clock(queue, error) ||
        !api->download(queue, pinned, memory, (struct span){0, COPY_BYTES}, error) ||
        !api->stop_clock(queue, &down, error))
        return false;
    rates->to_device = MAX(rates->to_device, up > 0 ? COPY_BYTES / up : 0);
    rates->to_host = MAX(rates->to_host, down > 0 ? COPY_BYTES / down : 0);
    return true;
}

bool gpu_time_copies(struct gpus *gpus, unsigned index, struct copy_rates *rates, struct error *error)
{
    struct gpu *gpu = &gpus->found.items[index];
    uint8_t *pinned = NULL;
    struct gpu_queue *queue = gpu->api->create_queue(gpu, COPY_BYTES, true, &pinned, error);
    struct gpu_memory *memory =
        queue ? gpu->api->allocate(gpu, COPY_BYTES, "make room for a copy", error) : NULL;
    bool is_done = memory != NULL;
    *rates = (struct copy_rates){0};
    for (size_t at = 0; is_done && at < COPY_BYTES; at++)
        pinned[at] = byte_to_copy(at);
    for (int copy = 0; is_done && copy < COPIES; copy++)
        is_done = copy_both_ways(gpu, queue, pinned, memory, rates, error);
    for (size_t at = 0; is_done && at < COPY_BYTES; at++)
        is_done = pinned[at] == byte_to_copy(at) ||
                  FAIL(error, "%s changed byte %zu of a copy on its way there and back", gpu->name, at);
    if (queue)
        gpu->api->free_queue(queue);
    gpu->api->release(gpu, memory);
    return is_done;
}

static double link_figure(int bus, const char *name)
{
    char line[32] = "", *path = format_string("/sys/bus/pci/devices/%04x:%02x:00.0/%s", (unsigned)bus >> 8,
                                              (unsigned)bus & 0xff, name);
    if (bus != UNKNOWN_BUS)
        read_first_line(path, line, sizeof line);
    free(path);
    return strtod(line, NULL);
}

struct gpu_link gpu_link(const struct gpus *gpus, unsigned gpu)
{
    int bus = gpus->found.items[gpu].bus;
    return (struct gpu_link){.gigatransfers = link_figure(bus, "current_link_speed"),
                             .most_gigatransfers = link_figure(bus, "max_link_speed"),
                             .lanes = (unsigned)link_figure(bus, "current_link_width"),
                             .most_lanes = (unsigned)link_figure(bus, "max_link_width")};
}
