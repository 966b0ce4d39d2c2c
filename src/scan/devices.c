#include "scan/devices.h"

#include <pthread.h>
#include <stdatomic.h>

#include "base/system.h"

/* Under --gpu=auto, the time that the CPU would still take must be this many times the driver's start. */
#define WORTH_A_GPU 2.0

/* A GPU is judged after this much of its feeders' time, and again after each as long. */
#define FAIR_TRIAL 0.5

enum { FEWEST_CHUNKS_JUDGED = 32 };

struct rate {
    double seconds;
    uint64_t bytes, chunks;
};

struct card {
    struct devices *devices;
    pthread_t starter;
    bool has_starter, is_usable;
    struct rate rate;
    struct error error; /* of its start */
};

struct devices {
    const struct search *search;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_t opener;
    bool has_opener, is_open, is_finishing, has_warned;
    unsigned next;
    atomic_uint usable;
    struct error error;
    struct rate cpu;
    struct plan plan;
    struct gpus *gpus;
    struct card *cards;
    ARRAY(struct gpu_stream *) streams;
};

struct devices *devices_create(const struct search *search)
{
    struct devices *devices = allocate(1, sizeof *devices);
    *devices =
        (struct devices){search, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, .has_opener = false};
    return devices;
}

/* Call with the lock. */
static void warn(struct devices *devices, const struct error *error)
{
    if (!devices->has_warned && !devices->is_finishing && devices->search->gpu == GPU_AUTO)
        report("warning: %s; the CPU does that work instead", error->message);
    devices->has_warned = true;
}

static void *start_card(void *opaque)
{
    struct card *card = opaque;
    struct devices *devices = card->devices;
    struct error error;
    bool is_ready = gpu_prepare(devices->gpus, (unsigned)(card - devices->cards), &devices->plan, &error);
    pthread_mutex_lock(&devices->lock);
    card->is_usable = is_ready;
    devices->usable += is_ready;
    if (!is_ready) {
        card->error = devices->error = error;
        warn(devices, &error);
    }
    pthread_cond_broadcast(&devices->changed);
    pthread_mutex_unlock(&devices->lock);
    return NULL;
}

/* Under `auto`, having no GPU or no plan for one is no failure. */
static bool find_gpus(struct devices *devices, struct error *error)
{
    const struct search *search = devices->search;
    bool is_optional = search->gpu == GPU_AUTO, none_here = false;
    if (!is_optional && !plan_for_gpu(search->compiled, &devices->plan, error))
        return false;
    devices->gpus = gpus_open(search->gpu_api, &none_here, error);
    bool is_found = devices->gpus && (!is_optional || plan_for_gpu(search->compiled, &devices->plan, error));
    if (is_optional && (devices->gpus || none_here))
        *error = (struct error){0};
    return is_found;
}

static void *open_gpus(void *opaque)
{
    struct devices *devices = opaque;
    struct error error = {0};
    unsigned count = find_gpus(devices, &error) ? gpus_count(devices->gpus) : 0;
    struct card *cards = allocate(count + 1, sizeof *cards);
    pthread_mutex_lock(&devices->lock);
    devices->cards = cards;
    if (count == 0 && failed(&error))
        warn(devices, &error);
    devices->error = error;
    pthread_mutex_unlock(&devices->lock);
    for (struct card *card = cards + count; card-- > cards;) {
        card->devices = devices;
        card->has_starter = card > cards && start_thread(&card->starter, start_card, card);
        if (!card->has_starter)
            start_card(card);
    }
    for (unsigned i = 0; i < count; i++)
        if (cards[i].has_starter)
            pthread_join(cards[i].starter, NULL);
    pthread_mutex_lock(&devices->lock);
    devices->is_open = true;
    pthread_cond_broadcast(&devices->changed);
    pthread_mutex_unlock(&devices->lock);
    return NULL;
}

bool devices_wait(struct devices *devices, struct error *error)
{
    devices->has_opener = start_thread(&devices->opener, open_gpus, devices);
    if (!devices->has_opener)
        open_gpus(devices);
    pthread_mutex_lock(&devices->lock);
    while (devices->usable == 0 && !devices->is_open)
        pthread_cond_wait(&devices->changed, &devices->lock);
    bool is_ready = devices->usable > 0 || FAIL(error, "%s", devices->error.message);
    pthread_mutex_unlock(&devices->lock);
    return is_ready;
}

struct lease devices_lease(struct devices *devices, struct error *error)
{
    const struct search *search = devices->search;
    struct lease lease = {NULL, .gpu = NO_ID};
    if (devices->usable == 0)
        return lease;
    pthread_mutex_lock(&devices->lock);
    while (devices->usable > 0 &&
           !devices->cards[lease.gpu = devices->next++ % gpus_count(devices->gpus)].is_usable)
        lease.gpu = NO_ID;
    pthread_mutex_unlock(&devices->lock);
    size_t chunk = MIN(search->chunk_size ? search->chunk_size : GPU_CHUNK, 64 * MIB);
    size_t size = chunk + 2 * (size_t)HEAD_BYTES + search->read.context_before + search->read.context_after;
    struct gpu_stream *stream =
        lease.gpu != NO_ID ? gpu_stream_create(devices->gpus, lease.gpu, size, error) : NULL;
    if (!stream)
        return lease;
    pthread_mutex_lock(&devices->lock);
    ARRAY_PUSH(devices->streams, stream);
    pthread_mutex_unlock(&devices->lock);
    lease.device = gpu_stream_device(stream);
    lease.buffer = gpu_stream_buffer(stream, &lease.buffer_size);
    return lease;
}

/* Only scanning is counted: a GPU does not read or print any faster. When nothing is known of what is left,
 * it is taken to be as much again. */
void devices_note_cpu(struct devices *devices, double seconds, uint64_t bytes, uint64_t bytes_left,
                      unsigned threads)
{
    if (devices->search->gpu != GPU_AUTO)
        return;
    pthread_mutex_lock(&devices->lock);
    devices->cpu.seconds += seconds;
    devices->cpu.bytes += bytes;
    double so_far = devices->cpu.seconds, start = devices->search->gpu_start_seconds;
    double to_come = MAX(so_far, so_far * (double)bytes_left / (double)MAX(devices->cpu.bytes, 1));
    if (!devices->has_opener && so_far >= start / 20 && to_come / MAX(threads, 1) >= WORTH_A_GPU * start)
        devices->has_opener = start_thread(&devices->opener, open_gpus, devices);
    pthread_mutex_unlock(&devices->lock);
}

static void give_up(struct devices *devices, struct card *card)
{
    devices->usable -= card->is_usable;
    card->is_usable = false;
}

bool devices_note_gpu(struct devices *devices, unsigned gpu, double seconds, uint64_t bytes)
{
    if (devices->search->gpu != GPU_AUTO)
        return true;
    struct card *card = &devices->cards[gpu];
    pthread_mutex_lock(&devices->lock);
    struct rate rate = {card->rate.seconds + seconds, card->rate.bytes + bytes, card->rate.chunks + 1};
    bool is_judged = rate.seconds >= FAIR_TRIAL * (rate.chunks >= FEWEST_CHUNKS_JUDGED ? 1 : 8);
    if (is_judged && rate.seconds * (double)devices->cpu.bytes > devices->cpu.seconds * (double)rate.bytes)
        give_up(devices, card);
    card->rate = is_judged ? (struct rate){0} : rate;
    bool is_usable = card->is_usable;
    pthread_mutex_unlock(&devices->lock);
    return is_usable;
}

void devices_note_failure(struct devices *devices, unsigned gpu, const struct error *error)
{
    pthread_mutex_lock(&devices->lock);
    give_up(devices, &devices->cards[gpu]);
    warn(devices, error);
    pthread_mutex_unlock(&devices->lock);
}

bool devices_free(struct devices *devices)
{
    pthread_mutex_lock(&devices->lock);
    devices->is_finishing = true;
    bool is_left = devices->has_opener && !devices->is_open && devices->search->gpu == GPU_AUTO;
    pthread_mutex_unlock(&devices->lock);
    if (devices->has_opener)
        (void)(is_left ? pthread_detach(devices->opener) : pthread_join(devices->opener, NULL));
    if (is_left)
        return false;
    for (struct card *card = devices->cards; card && card->devices; card++)
        if (failed(&card->error) && devices->search->gpu == GPU_ALWAYS && devices->usable > 0)
            report("warning: %s; it was not used", card->error.message);
    for (size_t i = 0; i < devices->streams.count; i++)
        gpu_stream_free(devices->streams.items[i]);
    gpus_close(devices->gpus);
    plan_free(&devices->plan);
    pthread_mutex_destroy(&devices->lock);
    pthread_cond_destroy(&devices->changed);
    free(devices->streams.items);
    free(devices->cards);
    free(devices);
    return true;
}
