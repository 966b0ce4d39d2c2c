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
    bool has_starter;
    enum { CARD_UNUSED, CARD_STARTING, CARD_USABLE } state;
    unsigned seats, feeders;
    struct rate rate;
    struct error error; /* why it is not used */
};

struct devices {
    const struct search *search;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_t opener;
    bool has_opener, is_open, is_finishing, has_warned;
    unsigned usable;
    atomic_uint free_seats; /* at cards that are usable or starting */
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

/* Call with the lock, after any change to a card. */
static void count_seats(struct devices *devices)
{
    unsigned free_seats = 0;
    devices->usable = 0;
    for (const struct card *card = devices->cards; card->devices; card++) {
        devices->usable += card->state == CARD_USABLE;
        free_seats += card->state == CARD_UNUSED ? 0 : card->seats - card->feeders;
    }
    devices->free_seats = free_seats;
    pthread_cond_broadcast(&devices->changed);
}

/* Call with the lock. The error is NULL if the card was only too slow. */
static void give_up(struct card *card, const struct error *error)
{
    card->state = CARD_UNUSED;
    count_seats(card->devices);
    if (error) {
        card->error = card->devices->error = *error;
        warn(card->devices, error);
    }
}

static void *start_card(void *opaque)
{
    struct card *card = opaque;
    struct devices *devices = card->devices;
    struct error error;
    bool is_ready = gpu_prepare(devices->gpus, (unsigned)(card - devices->cards), &devices->plan, &error);
    pthread_mutex_lock(&devices->lock);
    card->state = CARD_USABLE;
    if (is_ready)
        count_seats(devices);
    else
        give_up(card, &error);
    pthread_mutex_unlock(&devices->lock);
    return NULL;
}

static bool make_plan(struct devices *devices, struct error *error)
{
    bool is_made = plan_for_gpu(devices->search->compiled, &devices->plan, error);
    devices->plan.max_length = devices->search->raw.max_length;
    return is_made;
}

/* Under `auto`, having no GPU or no plan for one is no failure. */
static bool find_gpus(struct devices *devices, struct error *error)
{
    const struct search *search = devices->search;
    bool is_optional = search->gpu == GPU_AUTO, none_here = false;
    if (!is_optional && !make_plan(devices, error))
        return false;
    devices->gpus = gpus_open(search->gpu_api, &none_here, error);
    if (devices->gpus && !gpus_include(devices->gpus, search->gpu_devices, error))
        return false;
    bool is_found = devices->gpus && (!is_optional || make_plan(devices, error));
    if (is_optional && (devices->gpus || none_here))
        *error = (struct error){0};
    return is_found;
}

static void *open_gpus(void *opaque)
{
    struct devices *devices = opaque;
    struct error error = {0};
    unsigned count = find_gpus(devices, &error) ? gpus_count(devices->gpus) : 0;
    uint64_t chosen = devices->search->gpu_devices;
    struct card *cards = allocate(count + 1, sizeof *cards);
    for (unsigned i = 0; i < count; i++)
        cards[i] = (struct card){devices, .state = gpu_is_chosen(chosen, i) ? CARD_STARTING : CARD_UNUSED,
                                 .seats = gpu_feeders(devices->gpus, i)};
    pthread_mutex_lock(&devices->lock);
    devices->cards = cards;
    if (count == 0 && failed(&error))
        warn(devices, &error);
    devices->error = error;
    count_seats(devices);
    pthread_mutex_unlock(&devices->lock);
    for (unsigned i = count; i-- > 0;) {
        if (!gpu_is_chosen(chosen, i))
            continue;
        cards[i].has_starter = i > 0 && start_thread(&cards[i].starter, start_card, &cards[i]);
        if (!cards[i].has_starter)
            start_card(&cards[i]);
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

/* The card with the fewest feeders, and of those one that is ready. Call with the lock. */
static struct card *take_seat(struct devices *devices)
{
    struct card *best = NULL;
    for (struct card *card = devices->cards; card->devices; card++)
        if (card->state != CARD_UNUSED && card->feeders < card->seats &&
            (!best || card->feeders < best->feeders ||
             (card->feeders == best->feeders && card->state > best->state)))
            best = card;
    if (best)
        best->feeders++;
    count_seats(devices);
    return best;
}

/* Under `always` it waits for a card that is starting. Under `auto` the worker keeps the seat, and scans
 * meanwhile. */
static bool is_seated(struct devices *devices, struct seat *seat)
{
    if (!seat->card && devices->free_seats == 0)
        return false;
    pthread_mutex_lock(&devices->lock);
    for (;;) {
        if (!seat->card || (seat->card->state == CARD_UNUSED && seat->streams == 0))
            *seat = (struct seat){.card = take_seat(devices)};
        if (!seat->card || seat->card->state != CARD_STARTING || devices->search->gpu == GPU_AUTO)
            break;
        pthread_cond_wait(&devices->changed, &devices->lock);
    }
    bool is_ready = seat->card && seat->card->state == CARD_USABLE;
    pthread_mutex_unlock(&devices->lock);
    return is_ready;
}

/* The seat goes with its feeder, and the card with its last one. Returns whether any card is left. */
static bool lose_feeder(struct devices *devices, struct seat *seat, const struct error *error)
{
    struct card *card = seat->card;
    bool is_any_left = false;
    *seat = (struct seat){0};
    pthread_mutex_lock(&devices->lock);
    card->seats = --card->feeders;
    if (card->seats == 0)
        give_up(card, error);
    count_seats(devices);
    for (card = devices->cards; card->devices; card++)
        is_any_left |= card->state != CARD_UNUSED;
    pthread_mutex_unlock(&devices->lock);
    return is_any_left;
}

struct lease devices_lease(struct devices *devices, struct seat *seat, struct error *error)
{
    const struct search *search = devices->search;
    struct lease lease = {0};
    struct error failure;
    size_t chunk = MIN(search->chunk_size ? search->chunk_size : GPU_CHUNK, 64 * MIB);
    size_t size = chunk + 2 * (size_t)HEAD_BYTES + search->read.context_before + search->read.context_after;
    while (!lease.stream && is_seated(devices, seat) && !seat->is_full) {
        lease.stream =
            gpu_stream_create(devices->gpus, (unsigned)(seat->card - devices->cards), size, &failure);
        seat->is_full = !lease.stream;
        if (!lease.stream && seat->streams == 0 && !lose_feeder(devices, seat, &failure) &&
            search->gpu == GPU_ALWAYS)
            *error = failure;
    }
    if (!lease.stream)
        return lease;
    seat->streams++;
    pthread_mutex_lock(&devices->lock);
    ARRAY_PUSH(devices->streams, lease.stream);
    pthread_mutex_unlock(&devices->lock);
    lease.device = gpu_stream_device(lease.stream);
    lease.buffer = gpu_stream_buffer(lease.stream, &lease.buffer_size);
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

bool devices_note_gpu(struct devices *devices, const struct seat *seat, double seconds, uint64_t bytes)
{
    struct card *card = seat->card;
    if (!card || devices->search->gpu != GPU_AUTO)
        return card;
    pthread_mutex_lock(&devices->lock);
    struct rate rate = {card->rate.seconds + seconds, card->rate.bytes + bytes, card->rate.chunks + 1};
    bool is_judged = rate.seconds >= FAIR_TRIAL * (rate.chunks >= FEWEST_CHUNKS_JUDGED ? 1 : 8);
    if (is_judged && rate.seconds * (double)devices->cpu.bytes > devices->cpu.seconds * (double)rate.bytes)
        give_up(card, NULL);
    card->rate = is_judged ? (struct rate){0} : rate;
    bool is_usable = card->state == CARD_USABLE;
    pthread_mutex_unlock(&devices->lock);
    return is_usable;
}

bool devices_note_failure(struct devices *devices, struct seat *seat, const struct lease *lease,
                          const struct error *error)
{
    bool is_optional = devices->search->gpu == GPU_AUTO;
    if (gpu_stream_lacks_room(lease->stream))
        return !seat->card || lose_feeder(devices, seat, error) || is_optional;
    pthread_mutex_lock(&devices->lock);
    if (is_optional && seat->card)
        give_up(seat->card, error);
    pthread_mutex_unlock(&devices->lock);
    return is_optional;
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
