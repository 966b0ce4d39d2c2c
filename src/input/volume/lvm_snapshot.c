#include "input/volume/lvm_snapshot.h"

enum { AT_IS_VALID = 4, AT_CHUNK_SECTORS = 12, HEADER = 16, EXCEPTION = 16, LARGEST_CHUNK = 512 << 10 };
enum { MOST_RUNS = 1 << 21 /* they are not in order in the store, so they must be held */ };
#define DAMAGED "the store of this snapshot is damaged"

/* Of exceptions that follow each other on both devices. In bytes. */
struct changed_run {
    uint64_t start, end, place;
};

struct snapshot {
    struct device device;
    struct device *origin, *store;
    ARRAY(struct changed_run) runs;
};

static struct piece map_snapshot(struct device *device, struct extent wanted, unsigned copy,
                                 struct error *error)
{
    (void)copy, (void)error;
    const struct snapshot *own = (struct snapshot *)device;
    size_t low = 0;
    for (size_t high = own->runs.count; low < high;)
        if (own->runs.items[(low + high) / 2].end <= wanted.start)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    struct changed_run run =
        low < own->runs.count ? own->runs.items[low] : (struct changed_run){.start = wanted.end};
    if (wanted.start < run.start)
        return (struct piece){
            .device = own->origin, .place = wanted.start, .length = run.start - wanted.start};
    return (struct piece){.device = own->store,
                          .place = run.place + (wanted.start - run.start),
                          .length = run.end - wanted.start};
}

static bool add_exception(struct snapshot *own, const uint8_t *exception, uint64_t chunk, struct error *error)
{
    uint64_t from = little_endian(exception, 8), to = little_endian(exception + 8, 8);
    struct changed_run *last = own->runs.count > 0 ? &own->runs.items[own->runs.count - 1] : NULL;
    if (from > own->origin->blob.size / chunk || to >= own->store->blob.size / chunk)
        return FAIL(error, DAMAGED);
    if (last && last->end == from * chunk && last->place + (last->end - last->start) == to * chunk)
        last->end += chunk;
    else if (own->runs.count == MOST_RUNS)
        return REFUSE(error, REASON_LIMIT, "this snapshot has too many changes");
    else
        ARRAY_PUSH(own->runs, (struct changed_run){
                                  .start = from * chunk, .end = (from + 1) * chunk, .place = to * chunk});
    return true;
}

static bool read_exceptions(struct snapshot *own, size_t chunk, struct error *error)
{
    struct blob *store = &own->store->blob;
    uint8_t *list = allocate(chunk, 1);
    bool is_sound = true;
    size_t at = chunk;
    for (uint64_t place = chunk; is_sound && at == chunk && place + chunk <= store->size;
         place += (uint64_t)(chunk / EXCEPTION + 1) * chunk) {
        is_sound = store->read(store, list, chunk, place, error) == chunk;
        for (at = 0; is_sound && at < chunk && little_endian(list + at + 8, 8) != 0; at += EXCEPTION)
            is_sound = add_exception(own, list + at, chunk, error);
    }
    free(list);
    sort(own->runs.items, own->runs.count, sizeof *own->runs.items, compare_uint64);
    for (size_t i = 1; is_sound && i < own->runs.count; i++)
        is_sound = own->runs.items[i - 1].end <= own->runs.items[i].start || FAIL(error, DAMAGED);
    return is_sound;
}

/* A store that has never been active has a header of zeros. */
static bool read_store(struct snapshot *own, struct error *error)
{
    uint8_t header[HEADER];
    if (blob_read(&own->store->blob, header, sizeof header, 0, NULL, error) < sizeof header)
        return failed(error) ? false : FAIL(error, DAMAGED);
    uint64_t chunk = little_endian(header + AT_CHUNK_SECTORS, 4) * SECTOR;
    if (little_endian(header, 4) == 0)
        return true;
    if (memcmp(header, "SnAp", 4) != 0 || chunk == 0 || chunk > LARGEST_CHUNK)
        return FAIL(error, DAMAGED);
    if (little_endian(header + AT_IS_VALID, 4) == 0)
        return REFUSE(error, REASON_UNSUPPORTED, "this snapshot has overflowed and is no longer valid");
    return read_exceptions(own, (size_t)chunk, error);
}

static void release_snapshot(struct device *device)
{
    free(((struct snapshot *)device)->runs.items);
}

struct device *snapshot_open(struct device *origin, struct device *store, struct error *error)
{
    struct snapshot *own = device_create(sizeof *own, origin->blob.size);
    own->device.map = map_snapshot;
    own->device.release = release_snapshot;
    own->origin = device_hold(&own->device, origin);
    own->store = device_hold(&own->device, store);
    if (read_store(own, error))
        return &own->device;
    device_release(&own->device);
    return NULL;
}
