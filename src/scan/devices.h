/* Decides whether to use GPUs, brings them up in the background and side by side, and picks the workers that
 * feed them. Each card has a few seats, enough to fill its link, and a worker with no seat scans by itself. A
 * feeder stays with one card and takes work when that card is free, so a slow card does not pace a fast one.
 *
 * Under `auto` it goes by measured rates: GPUs are started if the CPU has long to go, and dropped if feeding
 * them is slower. */
#ifndef GPUGREP_SCAN_DEVICES_H
#define GPUGREP_SCAN_DEVICES_H

#include "scan/search.h"

enum { GPU_CHUNK = 8 << 20 }; /* repays a launch, and is small enough to share the end of the work evenly */

struct devices;

/* A worker's place at a card. All zero is none. */
struct seat {
    struct card *card;
    unsigned streams; /* that it has been lent */
    bool is_full;     /* there was no memory for another */
};

/* A stream, and the pinned memory that its worker reads into. */
struct lease {
    struct device *device; /* NULL if there is none to be had */
    struct gpu_stream *stream;
    uint8_t *buffer;
    size_t buffer_size;
};

struct devices *devices_create(const struct search *search);

/* For --gpu=always: starts them, and waits until one is ready. */
bool devices_wait(struct devices *devices, struct error *error);

/* Lends a stream of the seat's card, having first found the worker a seat if one is free. Leases last until
 * the end. It sets `error` only under `always`, if no card is left. */
struct lease devices_lease(struct devices *devices, struct seat *seat, struct error *error);

/* A worker has scanned by itself. `bytes_left` is what is known to be left of the input at hand. */
void devices_note_cpu(struct devices *devices, double seconds, uint64_t bytes, uint64_t bytes_left,
                      unsigned threads);

/* A feeder has spent this on its card's account, in submitting, waiting and verifying. Returns whether to go
 * on with that card. */
bool devices_note_gpu(struct devices *devices, const struct seat *seat, double seconds, uint64_t bytes);

/* A lease has failed. Want of memory costs that feeder alone, and under `auto` anything else costs the card.
 * Returns whether the CPU may do the work instead. */
bool devices_note_failure(struct devices *devices, struct seat *seat, const struct lease *lease,
                          const struct error *error);

/* Returns false, and frees nothing, if a driver is still starting. Only `always` waits for that. */
bool devices_free(struct devices *devices);

#endif
