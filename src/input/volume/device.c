#include "input/volume/device.h"

enum { MOST_PIECES_AT_ONCE = 1024 /* for an answer that may stop short */ };

static struct piece lost_piece(uint64_t length, struct error *error)
{
    error_set(error, "the volume's blocks lie past the end of the image, or of what holds it");
    return (struct piece){.place = LOST_BLOCKS, .length = length};
}

struct piece device_trace(struct device *device, struct extent wanted, unsigned copy, struct error *error)
{
    struct piece piece = {.device = device, .place = wanted.start, .length = wanted.end - wanted.start};
    while ((device = piece.device)) {
        if (piece.place >= device->blob.size)
            return lost_piece(piece.length, error);
        uint64_t length = piece.length = MIN(piece.length, device->blob.size - piece.place);
        if (!device->map)
            break;
        piece = device->map(device, (struct extent){piece.place, piece.place + length}, copy, error);
        piece.length = MIN(piece.length, length);
    }
    return piece;
}

static struct blob *blob_of(struct piece piece)
{
    return piece.device ? piece.device->held.items[0] : NULL;
}

static size_t read_device(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    for (size_t count = 0, got; count < size; count += got) {
        struct piece piece =
            device_trace((struct device *)blob, (struct extent){offset + count, offset + size}, 0, error);
        struct blob *member = blob_of(piece);
        got = member ? member->read(member, to + count, (size_t)piece.length, piece.place, error)
              : piece.place == IN_NO_BLOCK ? (size_t)piece.length
                                           : 0;
        if (!member)
            memset(to + count, 0, got);
        if (got < piece.length)
            return count + got;
    }
    return size;
}

/* What is lost counts as data, so that to read it gives the error. */
static uint64_t end_of_run_in_device(struct blob *blob, uint64_t offset, bool is_hole)
{
    struct error ignored;
    for (unsigned count = 0; offset < blob->size && count < MOST_PIECES_AT_ONCE; count++) {
        struct piece piece =
            device_trace((struct device *)blob, (struct extent){offset, blob->size}, 0, &ignored);
        struct blob *member = blob_of(piece);
        uint64_t length = member && member->end_of_run
                              ? member->end_of_run(member, piece.place, is_hole) - piece.place
                          : (piece.place == IN_NO_BLOCK) == is_hole ? piece.length
                                                                    : 0;
        offset += MIN(length, piece.length);
        if (length < piece.length)
            break;
    }
    return offset;
}

static void expect_of_device(struct blob *blob, uint64_t offset, uint64_t length)
{
    struct error ignored;
    struct extent left = {offset, offset + length};
    for (unsigned count = 0; left.start < left.end && count < MOST_PIECES_AT_ONCE; count++) {
        struct piece piece = device_trace((struct device *)blob, left, 0, &ignored);
        struct blob *member = blob_of(piece);
        if (member && member->expect)
            member->expect(member, piece.place, piece.length);
        left.start += piece.length;
    }
}

static void close_device(struct blob *blob)
{
    struct device *device = (struct device *)blob;
    if (device->release)
        device->release(device);
    for (size_t i = 0; i < device->held.count; i++)
        blob_release(device->held.items[i]);
    free(device->held.items);
    free(device);
}

void *device_create(size_t struct_size, uint64_t size)
{
    struct device *device = allocate(1, struct_size);
    device->blob = (struct blob){.size = size,
                                 .read = read_device,
                                 .close = close_device,
                                 .end_of_run = end_of_run_in_device,
                                 .expect = expect_of_device,
                                 .grain = SECTOR};
    device->copies = 1;
    return device;
}

static void hold_blob(struct device *device, struct blob *lower)
{
    ARRAY_RESERVE(device->held, device->held.count + 1);
    device->held.items[device->held.count++] = blob_hold(lower);
}

struct device *device_hold(struct device *device, struct device *lower)
{
    hold_blob(device, &lower->blob);
    device->copies = MAX(device->copies, lower->copies);
    return lower;
}

struct device *device_of_member(struct blob *volume, struct partition *owner)
{
    struct device *member = device_create(sizeof *member, volume->size);
    hold_blob(member, volume);
    member->owner = owner;
    return member;
}

struct table {
    struct device device;
    ARRAY(struct segment) segments;
};

static struct piece map_by_table(struct device *device, struct extent wanted, unsigned copy,
                                 struct error *error)
{
    const struct table *table = (struct table *)device;
    size_t low = 0;
    for (size_t high = table->segments.count; low < high;)
        if (table->segments.items[(low + high) / 2].end <= wanted.start)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    const struct segment *segment = &table->segments.items[low];
    uint64_t within = wanted.start - (low > 0 ? segment[-1].end : 0), length = segment->end - wanted.start;
    if (segment->fault)
        (void)REFUSE(error, segment->reason, "%s", segment->fault);
    if (segment->area_count == 0)
        return (struct piece){.place = segment->fault ? LOST_BLOCKS : IN_NO_BLOCK, .length = length};
    uint64_t turn = copy;
    if (segment->stripe > 0) {
        turn = within / segment->stripe;
        length = MIN(length, segment->stripe - within % segment->stripe);
        within = turn / segment->area_count * segment->stripe + within % segment->stripe;
    }
    struct area area = segment->areas[turn % segment->area_count];
    return (struct piece){.device = area.device, .place = area.start + within, .length = length};
}

static void release_table(struct device *device)
{
    struct table *table = (struct table *)device;
    for (size_t i = 0; i < table->segments.count; i++)
        free((void *)table->segments.items[i].areas);
    free(table->segments.items);
}

struct device *table_create(void)
{
    struct device *device = device_create(sizeof(struct table), 0);
    device->map = map_by_table;
    device->release = release_table;
    return device;
}

void table_add(struct device *table, struct segment segment)
{
    struct area *areas = allocate(segment.area_count + 1, sizeof *areas);
    for (size_t i = 0; i < segment.area_count; i++)
        areas[i] = (struct area){.device = device_hold(table, segment.areas[i].device),
                                 .start = segment.areas[i].start};
    segment.areas = areas;
    ARRAY_PUSH(((struct table *)table)->segments, segment);
    table->blob.size = segment.end;
    if (segment.stripe == 0)
        table->copies = MAX(table->copies, (unsigned)segment.area_count);
}
