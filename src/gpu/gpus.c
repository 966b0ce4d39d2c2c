/* Finds the devices, each card once, and makes them ready. */
#include "gpu/api.h"

#if defined(HAS_CUDA) && defined(HAS_OPENCL)
const char gpu_support[] = "CUDA kernels embedded (toolkit API " HAS_CUDA "), and OpenCL";
#elif defined(HAS_CUDA)
const char gpu_support[] = "CUDA kernels embedded (toolkit API " HAS_CUDA ")";
#elif defined(HAS_OPENCL)
const char gpu_support[] = "GPUs through OpenCL: built without nvcc";
#else
const char gpu_support[] = "CPU-only: built without nvcc and the OpenCL headers";
#endif

static bool find_through(enum api_choice api, struct gpus *gpus, bool *none_here, struct error *error)
{
#ifdef HAS_CUDA
    if (api == API_CUDA)
        return cuda_api.find(gpus, none_here, error);
#endif
#ifdef HAS_OPENCL
    if (api == API_OPENCL)
        return opencl_api.find(gpus, none_here, error);
#endif
    (void)gpus;
    *none_here = true;
    return FAIL(error, "this gpugrep was built without %s", api == API_CUDA ? "nvcc" : "the OpenCL headers");
}

/* CUDA answers for NVIDIA's cards if its driver started: one that it does not show has been hidden on
 * purpose. */
static void add_opencl_device(struct gpus *gpus, struct gpu other, bool cuda_answers)
{
    bool is_wanted = !(other.is_nvidia && cuda_answers);
    for (size_t i = 0; i < gpus->found.count; i++) {
        struct gpu *gpu = &gpus->found.items[i];
        if (other.bus == UNKNOWN_BUS || other.bus != gpu->bus || strcmp(other.model, gpu->model) != 0)
            continue;
        is_wanted = false;
        if (gpu->api != other.api && !gpu->fallback) {
            *(gpu->fallback = allocate(1, sizeof other)) = other;
            return;
        }
    }
    if (is_wanted)
        ARRAY_PUSH(gpus->found, other);
    else
        other.api->stop(&other);
}

static bool add_opencl(struct gpus *gpus, enum api_choice choice, bool cuda_answers, bool *none_here,
                       struct error *error)
{
    struct gpus all = {0};
    bool found = find_through(API_OPENCL, &all, none_here, error), has_gpu = choice != API_OPENCL;
    for (size_t i = 0; i < all.found.count; i++)
        has_gpu |= all.found.items[i].is_gpu;
    for (size_t i = 0; i < all.found.count; i++) {
        if (all.found.items[i].is_gpu || !has_gpu)
            add_opencl_device(gpus, all.found.items[i], cuda_answers);
        else
            all.found.items[i].api->stop(&all.found.items[i]);
    }
    free(all.found.items);
    *none_here |= found;
    return gpus->found.count > 0 || (found && FAIL(error, "OpenCL shows no GPU"));
}

static void name_gpu(struct gpu *gpu, size_t index)
{
    snprintf(gpu->name, sizeof gpu->name, "GPU %zu (%s)", index, gpu->model);
#ifdef HAS_OPENCL
    if (gpu->api == &opencl_api)
        snprintf(gpu->name, sizeof gpu->name, "GPU %zu (%s, through OpenCL%s)", index, gpu->model,
                 gpu->is_gpu ? "" : "; no real GPU");
#endif
}

struct gpus *gpus_open(enum api_choice choice, bool *none_here, struct error *error)
{
    struct gpus *gpus = allocate(1, sizeof *gpus);
    struct error second;
    bool no_cuda = true, no_opencl = true;
    bool found = choice != API_OPENCL && find_through(API_CUDA, gpus, &no_cuda, error);
    while (!found && gpus->found.count > 0) {
        struct gpu *gpu = &gpus->found.items[--gpus->found.count];
        gpu->api->stop(gpu);
    }
    bool hides_cards = choice == API_AUTO && getenv("CUDA_VISIBLE_DEVICES");
    if (choice != API_CUDA)
        found =
            add_opencl(gpus, choice, found || hides_cards, &no_opencl, choice == API_AUTO ? &second : error);
    if (!found && choice == API_AUTO)
        error_set(error, "%s; %s", error->message, second.message);
    *none_here = no_cuda && no_opencl;
    for (size_t i = 0; i < gpus->found.count; i++)
        name_gpu(&gpus->found.items[i], i);
    if (!found)
        gpus_close(gpus);
    return found ? gpus : NULL;
}

void gpus_close(struct gpus *gpus)
{
    for (size_t i = 0; gpus && i < gpus->found.count; i++) {
        struct gpu *gpu = &gpus->found.items[i];
        gpu_drop_plan(gpu);
        gpu->api->stop(gpu);
        if (gpu->fallback)
            gpu->fallback->api->stop(gpu->fallback);
        free(gpu->fallback);
        free(gpu->passes.items);
    }
    if (gpus)
        free(gpus->found.items);
    free(gpus);
}

unsigned gpus_count(const struct gpus *gpus)
{
    return (unsigned)gpus->found.count;
}

bool gpus_include(const struct gpus *gpus, uint64_t chosen, struct error *error)
{
    unsigned count = gpus_count(gpus);
    return count >= MOST_CHOSEN_GPUS || chosen >> count == 0 ||
           FAIL(error, "--gpu-devices names GPU %d, but the last is GPU %u; --list-gpus shows them",
                MOST_CHOSEN_GPUS - 1 - __builtin_clzll(chosen), count - 1);
}

const char *gpu_name(const struct gpus *gpus, unsigned gpu)
{
    return gpus->found.items[gpu].name;
}

/* A link carries four fifths of its raw rate, and a thread reads about 10 GB/s from the page cache. A second
 * feeder covers for the first while that prints. */
unsigned feeders_for_link(double gigatransfers, unsigned lanes)
{
    enum { FOR_PCIE_4 = 3, FEWEST = 2, MOST = 8, READ_RATE = 10 };
    double rate = gigatransfers * lanes / 8 * 0.78;
    return rate > 0 ? (unsigned)MIN(MAX(rate / READ_RATE + 1, FEWEST), MOST) : FOR_PCIE_4;
}

static unsigned link_figure(const struct gpu *gpu, const char *name)
{
    char *path = format_string("/sys/bus/pci/devices/%04x:%02x:00.0/%s", (unsigned)gpu->bus >> 8,
                               (unsigned)gpu->bus & 0xff, name),
         line[32] = "";
    FILE *file = gpu->bus == UNKNOWN_BUS ? NULL : fopen(path, "re");
    bool is_read = file && fgets(line, sizeof line, file);
    if (file)
        fclose(file);
    free(path);
    return is_read ? (unsigned)strtoul(line, NULL, 10) : 0;
}

/* An idle card slows its link down, so the present speed says nothing. */
unsigned gpu_feeders(const struct gpus *gpus, unsigned gpu)
{
    const struct gpu *own = &gpus->found.items[gpu];
    return feeders_for_link(link_figure(own, "max_link_speed"), link_figure(own, "current_link_width"));
}

const char *gpu_refusal(const struct gpus *gpus, unsigned gpu)
{
    return gpus->found.items[gpu].refusal.message;
}

static bool start(struct gpu *gpu, unsigned index, struct error *error)
{
    if (gpu->api->start(gpu, error))
        return true;
    struct gpu *fallback = gpu->fallback;
    if (!fallback)
        return false;
    gpu->api->stop(gpu);
    *gpu = *fallback;
    gpu->refusal = *error;
    free(fallback);
    name_gpu(gpu, index);
    return gpu->api->start(gpu, error) || FAIL(error, "%s; and %s", gpu->refusal.message, error->message);
}

bool gpu_prepare(struct gpus *gpus, unsigned index, const struct plan *plan, struct error *error)
{
    struct gpu *gpu = &gpus->found.items[index];
    struct gpu_stream *stream = start(gpu, index, error) ? gpu_stream_on(gpu, 0, error) : NULL;
    bool is_ready = stream && gpu_self_test(gpu, stream, plan, error) &&
                    (!plan || gpu_load_plan(gpu, stream, plan, error));
    gpu_stream_free(stream);
    return is_ready;
}

struct gpu_stream *gpu_stream_create(struct gpus *gpus, unsigned gpu, size_t size, struct error *error)
{
    return gpu_stream_on(&gpus->found.items[gpu], size, error);
}
