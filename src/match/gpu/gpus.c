/* Finds the devices, each card once, and makes them ready. */
#include "base/system.h"
#include "match/gpu/api.h"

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
 * purpose. Returns whether the device is kept. */
static bool add_opencl_device(struct gpus *gpus, struct gpu other, bool cuda_answers)
{
    bool is_wanted = !(other.is_nvidia && cuda_answers);
    for (size_t i = 0; i < gpus->found.count; i++) {
        struct gpu *gpu = &gpus->found.items[i];
        if (other.bus == UNKNOWN_BUS || other.bus != gpu->bus ||
            strcmp(other.facts.model, gpu->facts.model) != 0)
            continue;
        is_wanted = false;
        if (gpu->api != other.api && !gpu->fallback) {
            *(gpu->fallback = allocate(1, sizeof other)) = other;
            return true;
        }
    }
    if (is_wanted)
        ARRAY_PUSH(gpus->found, other);
    else
        other.api->stop(&other);
    return is_wanted;
}

static void add_cuda(struct gpus *gpus, struct driver_outcome *outcome)
{
    double started = seconds_now();
    bool found = find_through(API_CUDA, gpus, &outcome->is_absent, &outcome->error);
    while (!found && gpus->found.count > 0) {
        struct gpu *gpu = &gpus->found.items[--gpus->found.count];
        gpu->api->stop(gpu);
    }
    outcome->devices = gpus_count(gpus);
    outcome->seconds = seconds_now() - started;
}

/* A device that is no GPU is used only if OpenCL was asked for by name, and has no other. */
static void add_opencl(struct gpus *gpus, enum api_choice choice, bool cuda_answers,
                       struct driver_outcome *outcome)
{
    double started = seconds_now();
    struct gpus all = {0};
    bool found = find_through(API_OPENCL, &all, &outcome->is_absent, &outcome->error), has_gpu = false;
    for (size_t i = 0; i < all.found.count; i++)
        has_gpu |= all.found.items[i].is_gpu;
    for (size_t i = 0; i < all.found.count; i++) {
        if (all.found.items[i].is_gpu || (!has_gpu && choice == API_OPENCL))
            outcome->devices += add_opencl_device(gpus, all.found.items[i], cuda_answers);
        else
            all.found.items[i].api->stop(&all.found.items[i]);
    }
    if (found && outcome->devices == 0 && has_gpu)
        error_set(&outcome->error,
                  "OpenCL shows no GPU but NVIDIA's, which are left to CUDA and CUDA_VISIBLE_DEVICES");
    else if (found && outcome->devices == 0)
        error_set(&outcome->error, "OpenCL shows no GPU, only %s, which --gpu-api=opencl would use",
                  all.found.items[0].facts.model);
    free(all.found.items);
    outcome->is_absent |= found;
    outcome->seconds = seconds_now() - started;
}

static void name_gpu(struct gpu *gpu, size_t index)
{
    snprintf(gpu->name, sizeof gpu->name, "GPU %zu (%s)", index, gpu->facts.model);
#ifdef HAS_OPENCL
    if (gpu->api == &opencl_api)
        snprintf(gpu->name, sizeof gpu->name, "GPU %zu (%s, through OpenCL%s)", index, gpu->facts.model,
                 gpu->is_gpu ? "" : "; no real GPU");
#endif
}

struct gpus *gpus_open(enum api_choice choice, struct driver_outcome drivers[DRIVER_COUNT],
                       struct error *error)
{
    struct gpus *gpus = allocate(1, sizeof *gpus);
    struct driver_outcome *cuda = &drivers[DRIVER_CUDA], *opencl = &drivers[DRIVER_OPENCL];
    *gpus = (struct gpus){.lock = PTHREAD_MUTEX_INITIALIZER};
    *cuda = (struct driver_outcome){.name = "CUDA", .was_asked = choice != API_OPENCL, .is_absent = true};
    *opencl = (struct driver_outcome){.name = "OpenCL", .was_asked = choice != API_CUDA, .is_absent = true};
    if (cuda->was_asked)
        add_cuda(gpus, cuda);
    bool hides_cards = choice == API_AUTO && getenv("CUDA_VISIBLE_DEVICES");
    if (opencl->was_asked)
        add_opencl(gpus, choice, cuda->devices > 0 || hides_cards, opencl);
    for (size_t i = 0; i < gpus->found.count; i++)
        name_gpu(&gpus->found.items[i], i);
    if (gpus->found.count > 0)
        return gpus;
    error_set(error, "%s%s%s", cuda->error.message, choice == API_AUTO ? "; " : "", opencl->error.message);
    gpus_close(gpus);
    return NULL;
}

void gpus_close(struct gpus *gpus)
{
    for (size_t i = 0; gpus && i < gpus->found.count; i++) {
        struct gpu *gpu = &gpus->found.items[i];
        gpu_free_idle_streams(gpu);
        gpu_drop_plan(gpu);
        gpu->api->stop(gpu);
        if (gpu->fallback)
            gpu->fallback->api->stop(gpu->fallback);
        free(gpu->fallback);
        free(gpu->passes.items);
        free(gpu->idle_streams.items);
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

const struct gpu_facts *gpu_facts(const struct gpus *gpus, unsigned gpu)
{
    return &gpus->found.items[gpu].facts;
}

const char *gpu_refusal(const struct gpus *gpus, unsigned gpu)
{
    return gpus->found.items[gpu].refusal.message;
}

static bool start_through_api(struct gpu *gpu, struct error *error)
{
    double started = seconds_now();
    bool has_context = gpu->api->make_context(gpu, error);
    gpu->facts.context_seconds = seconds_now() - started;
    bool is_loaded = has_context && gpu->api->load_kernels(gpu, error);
    gpu->facts.kernel_seconds = seconds_now() - started - gpu->facts.context_seconds;
    return is_loaded;
}

static bool start(struct gpu *gpu, unsigned index, struct error *error)
{
    if (start_through_api(gpu, error))
        return true;
    struct gpu *fallback = gpu->fallback;
    if (!fallback)
        return false;
    gpu->api->stop(gpu);
    *gpu = *fallback;
    gpu->refusal = *error;
    free(fallback);
    name_gpu(gpu, index);
    return start_through_api(gpu, error) || FAIL(error, "%s; and %s", gpu->refusal.message, error->message);
}

bool gpu_prepare(struct gpus *gpus, unsigned index, const struct plan *plan, struct error *error)
{
    struct gpu *gpu = &gpus->found.items[index];
    if (!start(gpu, index, error))
        return false;
    double started = seconds_now();
    struct gpu_stream *stream = gpu_stream_create(gpu, 0, error);
    bool is_sound = stream && gpu_self_test(gpu, stream, plan, error);
    gpu->facts.self_test_seconds = seconds_now() - started;
    bool is_ready = is_sound && (!plan || gpu_load_plan(gpu, stream, plan, error));
    gpu_stream_free(stream);
    return is_ready;
}

bool gpu_change_plan(struct gpus *gpus, unsigned index, const struct plan *plan, struct error *error)
{
    struct gpu *gpu = &gpus->found.items[index];
    struct gpu_stream *stream = gpu_stream_create(gpu, 0, error);
    bool is_loaded = stream && gpu_load_plan(gpu, stream, plan, error);
    gpu_stream_free(stream);
    return is_loaded;
}
