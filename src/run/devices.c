#include "run/devices.h"

#include <pthread.h>
#include <stdatomic.h>

#include "base/system.h"
#include "input/census.h"

/* A feeder pins two batches and their results, and takes twice as much again of the device. So this much, of
 * one batch for each feeder, pins 1.5 GiB. */
#define MOST_BATCH_BYTES (512 * MIB)
#define MOST_FIRST_BYTES (64 * MIB) /* before anything is measured, since pinning takes time */
enum { DEVICE_BYTES_A_BATCH_BYTE = 16, FIRST_FILL = 128 << 10 };

#define CENSUS_SHARE 0.03    /* of the time spent scanning */
#define FADING_CPU_COST 0.98 /* at each report, so that the cost is that of the latest text */

struct card {
    struct devices *devices;
    pthread_t starter;
    bool has_starter;
    enum { CARD_UNUSED, CARD_STARTING, CARD_USABLE } state;
    unsigned feeders;
    struct tuner tuner;
    struct error error; /* why it is not used */
};

struct devices {
    const struct search *search;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_t opener;
    bool has_opener, is_open, is_finishing, has_warned;
    unsigned usable;
    atomic_uint free_slots; /* at cards that are usable or starting */
    struct error error;     /* why there is no card to use */
    struct plan plan;
    struct gpus *gpus;
    struct card *cards; /* NULL until they are known; the last has no `devices` */

    /* Under `auto`. */
    struct work_done done;
    double recent_seconds, recent_bytes; /* of scanning */
    double forecast; /* in seconds for all threads: the longest so far, or the one that started the GPUs */
    pthread_mutex_t census_lock;
    struct census *census;
    _Atomic uint64_t stored_bytes; /* that it has found */
};

struct devices *devices_create(const struct search *search)
{
    struct devices *devices = allocate(1, sizeof *devices);
    *devices = (struct devices){.search = search,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .changed = PTHREAD_COND_INITIALIZER,
                                .census_lock = PTHREAD_MUTEX_INITIALIZER};
    return devices;
}

/* Call with the lock. */
static void warn(struct devices *devices, const struct error *error)
{
    if (!devices->has_warned && !devices->is_finishing && devices->search->gpu == GPU_AUTO)
        report("warning: %s; the CPU does that work instead", error->message);
    devices->has_warned = true;
}

static unsigned free_slots_at(const struct card *card)
{
    unsigned slots = card->state == CARD_UNUSED ? 0 : card->tuner.feeding.feeders;
    return slots - MIN(slots, card->feeders);
}

/* Call with the lock, after any change to a card. */
static void count_slots(struct devices *devices)
{
    unsigned free_slots = 0;
    devices->usable = 0;
    for (const struct card *card = devices->cards; card->devices; card++) {
        devices->usable += card->state == CARD_USABLE;
        free_slots += free_slots_at(card);
    }
    devices->free_slots = free_slots;
    pthread_cond_broadcast(&devices->changed);
}

/* Call with the lock. */
static void give_up(struct card *card, const struct error *error)
{
    card->state = CARD_UNUSED;
    card->error = card->devices->error = *error;
    count_slots(card->devices);
    warn(card->devices, error);
}

/* Under `always` a card never has fewer than its first few feeders. There, if the text may have to be
 * decoded, every thread starts as a feeder, since a few would leave the card idle. `memory` is the device's,
 * or 0 if that is not known yet. */
static struct tuner tuner_for(const struct search *search, uint64_t memory)
{
    unsigned threads = search->threads ? search->threads : usable_cpus();
    uint64_t most_bytes = MIN(memory / DEVICE_BYTES_A_BATCH_BYTE, MOST_BATCH_BYTES);
    size_t smallest = search->chunk_size ? search->chunk_size : SMALLEST_BATCH;
    struct feeding few = {.feeders = search->gpu_feeders ? search->gpu_feeders : MIN(FIRST_FEEDERS, threads),
                          .batch = search->chunk_size ? search->chunk_size : FIRST_BATCH},
                   all = feeding_within((struct feeding){.feeders = threads, .batch = few.batch}, smallest,
                                        MIN(most_bytes, MOST_FIRST_BYTES));
    bool starts_all = search->gpu == GPU_ALWAYS && !search->gpu_feeders && all.feeders > few.feeders &&
                      (search->read.decompress || search->read.open.opens_images);
    return tuner_create(
        (struct feeding_limits){.first = starts_all ? all : few,
                                .least = {.feeders = search->gpu == GPU_AUTO ? 1 : few.feeders,
                                          .batch = search->gpu_feeders ? few.batch : smallest},
                                .most = {.feeders = search->gpu_feeders ? few.feeders : threads,
                                         .batch = search->chunk_size ? few.batch : LARGEST_BATCH},
                                .first_fill = search->gpu == GPU_AUTO && !search->chunk_size ? FIRST_FILL : 0,
                                .most_bytes = most_bytes,
                                .may_drop = search->gpu == GPU_AUTO});
}

static void *start_card(void *opaque)
{
    struct card *card = opaque;
    struct devices *devices = card->devices;
    unsigned index = (unsigned)(card - devices->cards);
    struct error error;
    bool is_ready = devices->search->ready_gpus || gpu_prepare(devices->gpus, index, &devices->plan, &error);
    struct tuner tuner = tuner_for(devices->search, gpu_facts(devices->gpus, index)->memory);
    pthread_mutex_lock(&devices->lock);
    card->state = CARD_USABLE;
    card->tuner = tuner;
    if (is_ready)
        count_slots(devices);
    else
        give_up(card, &error);
    pthread_mutex_unlock(&devices->lock);
    return NULL;
}

/* Under `auto`, having no GPU or no plan for one is no failure, and deserves no warning. */
static bool find_gpus(struct devices *devices, bool *is_failure, struct error *error)
{
    const struct search *search = devices->search;
    struct driver_outcome drivers[DRIVER_COUNT];
    bool is_optional = search->gpu == GPU_AUTO;
    if ((devices->gpus = search->ready_gpus))
        return true;
    if (!is_optional && !search_plan_for_gpu(search, &devices->plan, error))
        return false;
    devices->gpus = gpus_open(search->gpu_api, drivers, error);
    *is_failure = devices->gpus ? !gpus_include(devices->gpus, search->gpu_devices, error)
                                : !drivers_are_absent(drivers);
    return devices->gpus && !*is_failure &&
           (!is_optional || search_plan_for_gpu(search, &devices->plan, error));
}

static void *open_gpus(void *opaque)
{
    struct devices *devices = opaque;
    struct error error = {0};
    bool is_failure = false;
    unsigned count = find_gpus(devices, &is_failure, &error) ? gpus_count(devices->gpus) : 0;
    uint64_t chosen = devices->search->gpu_devices;
    struct card *cards = allocate(count + 1, sizeof *cards);
    for (unsigned i = 0; i < count; i++)
        cards[i] = (struct card){.devices = devices,
                                 .state = gpu_is_chosen(chosen, i) ? CARD_STARTING : CARD_UNUSED,
                                 .tuner = tuner_for(devices->search, 0)};
    pthread_mutex_lock(&devices->lock);
    devices->cards = cards;
    if (is_failure)
        warn(devices, &error);
    devices->error = error;
    count_slots(devices);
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
static struct card *take_slot(struct devices *devices)
{
    struct card *best = NULL;
    for (struct card *card = devices->cards; card->devices; card++)
        if (free_slots_at(card) > 0 && (!best || card->feeders < best->feeders ||
                                        (card->feeders == best->feeders && card->state > best->state)))
            best = card;
    if (best)
        best->feeders++;
    count_slots(devices);
    return best;
}

/* Sets the lease's batch and epoch. Under `always` it waits for a card that is starting. Under `auto` the
 * worker keeps the slot, and scans meanwhile. */
static bool has_slot(struct devices *devices, struct feeder_slot *slot, struct lease *wanted)
{
    if (!slot->card && devices->free_slots == 0)
        return false;
    pthread_mutex_lock(&devices->lock);
    for (;;) {
        if (!slot->card || (slot->card->state == CARD_UNUSED && slot->streams == 0))
            *slot = (struct feeder_slot){.card = take_slot(devices)};
        if (!slot->card || slot->card->state != CARD_STARTING || devices->search->gpu == GPU_AUTO)
            break;
        pthread_cond_wait(&devices->changed, &devices->lock);
    }
    bool is_ready = slot->card && slot->card->state == CARD_USABLE;
    if (is_ready)
        *wanted = (struct lease){.batch = slot->card->tuner.feeding.batch,
                                 .fill = slot->card->tuner.fill,
                                 .epoch = slot->card->tuner.epoch};
    pthread_mutex_unlock(&devices->lock);
    return is_ready;
}

/* The slot goes with its feeder, and the card with its last one. Returns whether any card is left. */
static bool lose_feeder(struct devices *devices, struct feeder_slot *slot, const struct error *error)
{
    struct card *card = slot->card;
    bool is_any_left = false;
    *slot = (struct feeder_slot){0};
    pthread_mutex_lock(&devices->lock);
    if (--card->feeders > 0)
        tuner_limit_feeders(&card->tuner, card->feeders);
    else
        give_up(card, error);
    count_slots(devices);
    for (card = devices->cards; card->devices; card++)
        is_any_left |= card->state != CARD_UNUSED;
    pthread_mutex_unlock(&devices->lock);
    return is_any_left;
}

static bool shrink_batch(struct devices *devices, struct card *card, size_t batch)
{
    pthread_mutex_lock(&devices->lock);
    bool has_shrunk = tuner_shrink_batch(&card->tuner, batch);
    pthread_mutex_unlock(&devices->lock);
    return has_shrunk;
}

size_t stream_size_for(const struct search *search, size_t batch)
{
    return MIN(batch, LARGEST_BATCH) + 2 * (size_t)HEAD_BYTES + search->read.context_before +
           search->read.context_after;
}

void devices_end_lease(struct devices *devices, struct lease *lease)
{
    if (lease->stream)
        gpu_stream_give_back(devices->gpus, lease->stream);
    *lease = (struct lease){0};
}

void devices_renew(struct devices *devices, struct feeder_slot *slot, struct lease *lease,
                   struct error *error)
{
    struct lease wanted;
    struct error failure;
    if (lease->device && has_slot(devices, slot, &wanted) && wanted.batch == lease->batch) {
        lease->epoch = wanted.epoch;
        lease->fill = wanted.fill;
        return;
    }
    slot->streams -= lease->stream && slot->streams > 0;
    devices_end_lease(devices, lease);
    while (!lease->stream && has_slot(devices, slot, &wanted) && !(slot->is_full && slot->streams > 0)) {
        wanted.stream = gpu_stream_borrow(devices->gpus, (unsigned)(slot->card - devices->cards),
                                          stream_size_for(devices->search, wanted.batch), &failure);
        if (wanted.stream)
            *lease = wanted;
        else if ((slot->is_full = !shrink_batch(devices, slot->card, wanted.batch)) && slot->streams == 0 &&
                 !lose_feeder(devices, slot, &failure) && devices->search->gpu == GPU_ALWAYS)
            *error = failure;
    }
    if (!lease->stream)
        return;
    slot->streams++;
    lease->device = gpu_stream_device(lease->stream);
    lease->buffer = gpu_stream_buffer(lease->stream, &lease->buffer_size);
}

/* A worker that finds another at it goes back to its scanning. A shard has its share of the files. */
static void take_census(struct devices *devices, double seconds)
{
    const struct search *search = devices->search;
    if (pthread_mutex_trylock(&devices->census_lock) != 0)
        return;
    if (!devices->census)
        devices->census = census_create(&search->walk);
    devices->stored_bytes = census_take(devices->census, seconds) / MAX(search->shard.count, 1);
    pthread_mutex_unlock(&devices->census_lock);
}

void devices_note_cpu(struct devices *devices, const struct work_done *done, struct work_known known,
                      unsigned threads)
{
    double start = devices->search->gpu_start_seconds;
    pthread_mutex_lock(&devices->lock);
    add_work_done(&devices->done, done);
    devices->recent_seconds = devices->recent_seconds * FADING_CPU_COST + done->seconds;
    devices->recent_bytes = devices->recent_bytes * FADING_CPU_COST + (double)done->bytes;
    known.stored_bytes = devices->stored_bytes;
    bool is_undecided = !devices->has_opener && can_forecast(&devices->done, start);
    double forecast = seconds_to_come(&devices->done, &known) / MAX(threads, 1),
           so_far = devices->done.seconds;
    devices->forecast = is_undecided ? MAX(devices->forecast, forecast) : devices->forecast;
    if (is_undecided && forecast >= seconds_worth_a_start(start))
        is_undecided = !(devices->has_opener = start_thread(&devices->opener, open_gpus, devices));
    for (struct card *card = devices->cards; card && card->devices; card++)
        tuner_note_time(&card->tuner, seconds_now());
    if (devices->cards)
        count_slots(devices);
    pthread_mutex_unlock(&devices->lock);
    if (is_undecided)
        take_census(devices, CENSUS_SHARE * so_far);
}

bool devices_note_gpu(struct devices *devices, struct feeder_slot *slot, const struct lease *lease,
                      struct feeding_cost cost)
{
    struct card *card = slot->card;
    if (!card)
        return false;
    pthread_mutex_lock(&devices->lock);
    if (lease->device && lease->epoch == card->tuner.epoch && card->tuner.feeding.feeders > 0)
        tuner_note_batch(&card->tuner, cost, card->feeders,
                         devices->recent_seconds / MAX(devices->recent_bytes, 1), seconds_now());
    bool stays = card->state == CARD_USABLE && card->feeders <= card->tuner.feeding.feeders;
    if (!stays) {
        card->feeders--;
        *slot = (struct feeder_slot){0};
    }
    count_slots(devices);
    pthread_mutex_unlock(&devices->lock);
    return stays;
}

bool devices_note_failure(struct devices *devices, struct feeder_slot *slot, const struct lease *lease,
                          const struct error *error)
{
    bool is_optional = devices->search->gpu == GPU_AUTO;
    if (gpu_stream_lacks_room(lease->stream))
        return !slot->card || lose_feeder(devices, slot, error) || is_optional;
    pthread_mutex_lock(&devices->lock);
    if (is_optional && slot->card)
        give_up(slot->card, error);
    pthread_mutex_unlock(&devices->lock);
    return is_optional;
}

static void explain_start(const struct devices *devices, struct bytes *out)
{
    const struct search *search = devices->search;
    double worth = seconds_worth_a_start(search->gpu_start_seconds);
    bytes_append_string(out, "gpu-decision: ");
    if (search->gpu != GPU_AUTO)
        bytes_append_string(out, search->gpu == GPU_NEVER ? "not started, because of --gpu=never"
                                                          : "started, because of --gpu=always");
    else if (!devices->has_opener && !can_forecast(&devices->done, search->gpu_start_seconds))
        bytes_append_string(out, "not started, because the scanning was over too soon");
    else
        bytes_format(out, "%s, because the CPU had %s %.2f s of scanning left, and a start pays from %.2f s",
                     devices->has_opener ? "started" : "not started",
                     devices->has_opener ? "about" : "at most about", devices->forecast, worth);
    if (devices->has_opener && !devices->cards)
        bytes_append_string(out, "; the search ended before the drivers had answered");
    else if (devices->cards && !devices->cards->devices)
        bytes_format(out, "; but %s", devices->error.message);
    bytes_put(out, '\n');
}

static void explain_card(const struct card *card, unsigned index, struct bytes *out)
{
    const struct tuner *tuner = &card->tuner;
    const char *reason = card->state == CARD_USABLE     ? tuner->reason
                         : card->state == CARD_STARTING ? "the search ended before it was ready"
                         : failed(&card->error)         ? card->error.message
                                                        : "--gpu-devices leaves it out";
    if (card->state == CARD_USABLE)
        bytes_format(out, "gpu-%1$u-feeders: %2$u\ngpu-%1$u-batch-bytes: %3$zu\ngpu-%1$u-drops: %4$u\n",
                     index, tuner->feeding.feeders, tuner->feeding.batch, tuner->drops);
    bytes_format(out, "gpu-%u-decision: %s\n", index, reason);
}

void devices_sum_up(struct devices *devices, struct totals *totals)
{
    pthread_mutex_lock(&devices->lock);
    explain_start(devices, &totals->gpu_decisions);
    for (const struct card *card = devices->cards; card && card->devices; card++) {
        explain_card(card, (unsigned)(card - devices->cards), &totals->gpu_decisions);
        totals->feeding = card->state == CARD_USABLE ? card->tuner.feeding : totals->feeding;
    }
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
    if (!devices->search->ready_gpus)
        gpus_close(devices->gpus);
    census_free(devices->census);
    plan_free(&devices->plan);
    pthread_mutex_destroy(&devices->lock);
    pthread_cond_destroy(&devices->changed);
    pthread_mutex_destroy(&devices->census_lock);
    free(devices->cards);
    free(devices);
    return true;
}
