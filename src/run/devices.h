/* Decides whether to use GPUs, brings them up in the background and side by side, and picks the workers that
 * feed them. Each card has a tuner (tuner.h), which says how many feeders it gets; any other worker scans by
 * itself. A feeder stays with one card and takes work when that card is free, so a slow card does not pace a
 * fast one. Under `auto`, GPUs are started only if the CPU has long to go (forecast.h). */
#ifndef GPUGREP_RUN_DEVICES_H
#define GPUGREP_RUN_DEVICES_H

#include "run/forecast.h"
#include "run/search.h"
#include "run/tuner.h"

/* A batch of the first size repays its launches, and is small enough to share the end of the work evenly.
 * With the first few feeders, one reads while another prints. Smaller batches are for many feeders, whose
 * launches then fill the card together. */
enum { SMALLEST_BATCH = 1 << 20, FIRST_BATCH = 8 << 20, LARGEST_BATCH = 64 << 20, FIRST_FEEDERS = 3 };

struct devices;

/* A worker's place at a card. All zero is none. */
struct feeder_slot {
    struct card *card;
    unsigned streams; /* that it holds */
    bool is_full;     /* there was no memory for another */
};

/* A stream, and the pinned memory that its worker reads into. All zero is none. */
struct lease {
    struct device
        *device; /* NULL if the CPU is to scan; the memory stays until the lease is renewed or ended */
    struct gpu_stream *stream;
    uint8_t *buffer;
    size_t buffer_size;
    size_t batch;   /* how much it is made to hold */
    size_t fill;    /* read no more than this into it */
    unsigned epoch; /* of the card's tuner */
};

struct devices *devices_create(const struct search *search);

/* For --gpu=always: starts them, and waits until one is ready. */
bool devices_wait(struct devices *devices, struct error *error);

/* The size of a stream's buffer for batches of this size. */
size_t stream_size_for(const struct search *search, size_t batch);

/* Call it before each batch. It makes the lease one of the slot's card, for the size of batch that is now
 * wanted, having first found the worker a slot if one is free. It sets `error` only under `always`, if no
 * card is left. */
void devices_renew(struct devices *devices, struct feeder_slot *slot, struct lease *lease,
                   struct error *error);
void devices_end_lease(struct devices *devices, struct lease *lease);

/* A worker has scanned by itself. Of what is known, it need not fill in the size of all the files. */
void devices_note_cpu(struct devices *devices, const struct work_done *done, struct work_known known,
                      unsigned threads);

/* A feeder has finished a batch. Returns whether it keeps its slot. */
bool devices_note_gpu(struct devices *devices, struct feeder_slot *slot, const struct lease *lease,
                      struct feeding_cost cost);

/* A lease has failed. Want of memory costs that feeder alone, and under `auto` anything else costs the card.
 * Returns whether the CPU may do the work instead. */
bool devices_note_failure(struct devices *devices, struct feeder_slot *slot, const struct lease *lease,
                          const struct error *error);

/* Adds to the totals what was decided, and why. */
void devices_sum_up(struct devices *devices, struct totals *totals);

/* Returns false, and frees nothing, if a driver is still starting. Only `always` waits for that. */
bool devices_free(struct devices *devices);

#endif
