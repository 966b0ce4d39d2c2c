/* The account of opaque bytes: those that look compressed or encrypted, and were searched as they are.
 *
 * Such bytes look random, so this needs no list of formats. 128 random bytes have about 101 different values,
 * and seldom fewer than 88, where text has under 60 and machine code rarely 80. One such sample stands for
 * each interval of the input. The intervals are at fixed offsets, so that the account does not depend on how
 * the input was cut into chunks. */
#ifndef GPUGREP_INPUT_OPAQUE_H
#define GPUGREP_INPUT_OPAQUE_H

#include "input/volume/partitions.h"

/* All zero is empty. */
struct opaque_account {
    _Atomic uint64_t bytes;
    uint64_t sampled_bytes; /* by opaque_sample_unread */
    struct volumes volumes;
    _Atomic uint64_t *volume_bytes;
};

/* It keeps the volumes, and from then on counts for each of them too. */
void opaque_divide(struct opaque_account *account, struct volumes volumes);
void opaque_free(struct opaque_account *account);

/* Samples the intervals that begin in `own`, a part of a text that lies at `offset` in the input. Any thread
 * may call it. */
void opaque_sample(struct opaque_account *account, struct text text, struct span own, uint64_t offset);

/* Returns how many bytes it read. */
typedef size_t opaque_reader(void *context, uint8_t *to, size_t size, uint64_t offset);

/* Reads the samples of an extent, which is a part of `total` bytes. Of a large total it takes only some, and
 * each then stands for several intervals. */
void opaque_sample_unread(struct opaque_account *account, struct extent extent, uint64_t total,
                          opaque_reader *read, void *context);

/* If they are a large share of the bytes searched, or of a partition, says so and returns true. */
bool opaque_hint(const struct opaque_account *account, uint64_t searched, const char *subject,
                 const char *advice, struct error *hint);

#endif
