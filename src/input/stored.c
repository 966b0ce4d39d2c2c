#include "input/stored.h"

enum { STEP = 256 << 10 };

#define MOST_HOLES_HASHED ((uint64_t)4 << 30)

struct stored *stored_create(struct blob *blob)
{
    struct stored *stored = allocate(1, sizeof *stored);
    stored->blob = blob;
    pthread_mutex_init(&stored->lock, NULL);
    return stored;
}

void stored_free(struct stored *stored)
{
    if (!stored)
        return;
    blob_release(stored->blob);
    pthread_mutex_destroy(&stored->lock);
    free(stored);
}

bool is_worth_hashing(struct blob *blob, struct error *why_not)
{
    uint64_t holes = 0;
    for (uint64_t at = 0; blob->end_of_run && blob->size > MOST_HOLES_HASHED && at < blob->size;) {
        uint64_t data = blob->end_of_run(blob, at, true);
        holes += data - at;
        at = data < blob->size ? MAX(blob->end_of_run(blob, data, false), at + 1) : data;
    }
    return holes <= MOST_HOLES_HASHED ||
           REFUSE(why_not, REASON_LIMIT, "not hashed: it has over 4 GiB of holes");
}

static void compute(struct stored *stored, unsigned kinds)
{
    struct blob *blob = stored->blob;
    struct error error = {0};
    if (failed(&stored->damage) || !is_worth_hashing(blob, &error))
        return;
    struct hasher hasher = hasher_begin(kinds);
    struct bytes buffer = {0};
    uint8_t *room = bytes_room(&buffer, (size_t)MIN(blob->size, STEP));
    for (uint64_t at = 0; at < blob->size && !failed(&error); at += STEP)
        hasher_add(&hasher, (struct text){room, blob_read(blob, room, STEP, at, NULL, &error)});
    hasher_end(&hasher, failed(&error) ? NULL : &stored->digests);
    free(buffer.items);
}

struct digests stored_digests(struct stored *stored, unsigned kinds)
{
    if (!stored)
        return (struct digests){0};
    pthread_mutex_lock(&stored->lock);
    if (kinds & ~stored->tried_kinds)
        compute(stored, kinds & ~stored->tried_kinds);
    stored->tried_kinds |= kinds;
    struct digests digests = stored->digests;
    pthread_mutex_unlock(&stored->lock);
    return digests;
}

const struct error *why_not_held(struct error *error)
{
    (void)REFUSE(error, REASON_LIMIT, "it was searched, but could not be measured, hashed or copied: %s",
                 error->message);
    return error;
}
