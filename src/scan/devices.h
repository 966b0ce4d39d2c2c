/* Decides whether to use GPUs, brings them up in the background and side by side, and lends their streams to
 * workers. Under `auto` it goes by measured rates: GPUs are started if the CPU has long to go, and dropped if
 * feeding them is slower. */
#ifndef GPUGREP_SCAN_DEVICES_H
#define GPUGREP_SCAN_DEVICES_H

#include "scan/search.h"

enum { GPU_CHUNK = 8 << 20 }; /* repays a launch, and is small enough to share the end of the work evenly */

struct devices;

/* A stream, and the pinned memory that its worker reads into. */
struct lease {
    struct device *device; /* NULL if there is none to be had */
    uint8_t *buffer;
    size_t buffer_size;
    unsigned gpu;
};

struct devices *devices_create(const struct search *search);

/* For --gpu=always: starts them, and waits until one is ready. */
bool devices_wait(struct devices *devices, struct error *error);

/* Takes the ready GPUs in turn. If one fails to give a stream, `error` says why. Leases last until the end.
 */
struct lease devices_lease(struct devices *devices, struct error *error);

/* A worker has scanned by itself. `bytes_left` is what is known to be left of the input at hand. */
void devices_note_cpu(struct devices *devices, double seconds, uint64_t bytes, uint64_t bytes_left,
                      unsigned threads);

/* A worker has spent this on a GPU's account, in waiting and verifying. Returns whether to go on with that
 * one. */
bool devices_note_gpu(struct devices *devices, unsigned gpu, double seconds, uint64_t bytes);

/* Under `auto`: gives the GPU up, with a warning if it is the first. */
void devices_note_failure(struct devices *devices, unsigned gpu, const struct error *error);

/* Returns false, and frees nothing, if a driver is still starting. Only `always` waits for that. */
bool devices_free(struct devices *devices);

#endif
