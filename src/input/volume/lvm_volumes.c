#include "input/volume/lvm_volumes.h"

#include <ctype.h>

#include "base/intern.h"
#include "input/volume/lvm_snapshot.h"
#include "input/volume/thin.h"

enum {
    TALLEST_STACK = 8, /* a snapshot of a thin volume in a pool on a cache on a mirror has six */
    MOST_STRIPES = 128,
    LONGEST_NAME = 127,
    SMALLEST_STRIPE = 4096
};
enum raid_field { AT_EVENTS = 16, AT_RECOVERED = 32, RAID_HEADER = 40 };
#define LARGEST_VOLUME ((uint64_t)1 << 60)
#define MISSING "the other disks of its volume group are missing"
#define DAMAGED "its LVM metadata is damaged"
#define CACHED                                                                                               \
    "it has a cache, which was searched only as bytes, so the latest changes to its files may be missed"

struct logical_volume {
    const struct lvm_item *item;
    struct device *device; /* NULL until it has been built */
    struct thin_pool *pool;
    bool is_begun, has_data, is_cached;
    unsigned height;
    struct error *fault; /* the first, of it or of what it lies on; or NULL */
};

struct group {
    uint64_t extent_size;
    struct physical_volumes *physicals;
    ARRAY(struct logical_volume) logicals;
    struct intern physical_names, logical_names;
    unsigned depth;
};

/* A segment that is being built. */
struct draft {
    struct group *group;
    struct logical_volume *volume;
    const struct lvm_item *item;
    uint64_t start, length, stripe;
    ARRAY(struct area) areas;
    struct device *made; /* for this segment alone; or NULL */
    struct error error;
};

static struct logical_volume *build(struct group *group, struct logical_volume *volume);

/* NO_NUMBER if it is absurd. */
static uint64_t in_bytes(const struct lvm_item *item, uint64_t unit)
{
    return lvm_number(item) <= LARGEST_VOLUME / unit ? lvm_number(item) * unit : NO_NUMBER;
}

static struct logical_volume *logical_named(struct group *group, const struct lvm_item *name)
{
    uint32_t id = name ? intern_find(&group->logical_names, name->value.bytes, name->value.length) : NO_ID;
    return id == NO_ID ? NULL : &group->logicals.items[id];
}

static void note_fault(struct logical_volume *volume, const struct error *fault)
{
    if (fault && !volume->fault)
        *(volume->fault = allocate(1, sizeof *fault)) = *fault;
}

/* The volume that a setting names, built. NULL if it is not there, or lies on itself. */
static struct logical_volume *find_lower(struct draft *draft, const struct lvm_item *name)
{
    struct logical_volume *lower = build(draft->group, logical_named(draft->group, name));
    if (!lower || lower->height >= TALLEST_STACK)
        return NULL;
    draft->volume->height = MAX(draft->volume->height, lower->height + 1);
    return lower;
}

/* What is wrong with the lower volume is wrong with this one too. */
static struct device *rest_on(struct draft *draft, const struct logical_volume *lower)
{
    if (lower && lower->has_data) {
        note_fault(draft->volume, lower->fault);
        draft->volume->is_cached |= lower->is_cached;
        return lower->device;
    }
    if (!failed(&draft->error))
        draft->error = lower && lower->fault ? *lower->fault : (struct error){.message = DAMAGED};
    return NULL;
}

static struct device *lower_device(struct draft *draft, const struct lvm_item *section, const char *key)
{
    return rest_on(draft, find_lower(draft, lvm_find(section, key)));
}

static void add_area(struct draft *draft, struct device *device, uint64_t start)
{
    if (device && (start == NO_NUMBER || draft->areas.count == MOST_STRIPES))
        error_set(&draft->error, DAMAGED);
    else if (device)
        ARRAY_PUSH(draft->areas, (struct area){.device = device, .start = start});
}

/* The list has a name and a first extent for each stripe. A thin pool's data counts as unallocated, but for
 * the blocks that its volumes have. */
static void draft_stripes(struct draft *draft)
{
    const struct lvm_item *list = lvm_find(draft->item, "stripes");
    uint64_t count = list ? list->descendants / 2 : 0;
    struct text own_name = draft->volume->item->key;
    draft->stripe = count > 1 ? in_bytes(lvm_find(draft->item, "stripe_size"), SECTOR) : 0;
    if (count == 0 || (count > 1 && (draft->stripe < SMALLEST_STRIPE || draft->stripe == NO_NUMBER)))
        error_set(&draft->error, DAMAGED);
    for (const struct lvm_item *name = lvm_first(list); name && count > 0; name = lvm_next(lvm_next(name))) {
        uint32_t id = intern_find(&draft->group->physical_names, name->value.bytes, name->value.length);
        struct physical_volume *physical = id == NO_ID ? NULL : &draft->group->physicals->items[id];
        uint64_t start = in_bytes(lvm_next(name), draft->group->extent_size);
        if (!physical) {
            add_area(draft, rest_on(draft, find_lower(draft, name)), start);
        } else if (!physical->member) {
            (void)REFUSE(&draft->error, REASON_UNREADABLE, MISSING);
        } else if (start == NO_NUMBER || physical->start == NO_NUMBER) {
            error_set(&draft->error, DAMAGED);
        } else {
            add_area(draft, physical->member->device, start += physical->start);
            if (!memmem(own_name.bytes, own_name.length, "_tdata", strlen("_tdata")))
                extents_add(&physical->allocated, (struct extent){start, start + draft->length / count});
        }
    }
}

/* dm-raid's superblock counts the array's changes of state, so a leg that has dropped out has fewer. */
static uint64_t freshness_of(const struct logical_volume *superblock)
{
    uint8_t header[RAID_HEADER];
    bool is_recovered =
        superblock &&
        blob_peek(&superblock->device->blob, header, sizeof header, 0).length == sizeof header &&
        memcmp(header, "DmRd", 4) == 0 && little_endian(header + AT_RECOVERED, 8) == UINT64_MAX;
    return is_recovered ? little_endian(header + AT_EVENTS, 7) + 1 : 0;
}

/* "mirrors" has a leg and its first extent for each, and "raids" a superblock and a leg. The leg to read goes
 * first: one that is whole, and of those the freshest. */
static void draft_mirror(struct draft *draft)
{
    const struct lvm_item *raids = lvm_find(draft->item, "raids");
    const struct logical_volume *best = NULL;
    uint64_t best_rank = 0;
    for (const struct lvm_item *pair = lvm_first(raids ? raids : lvm_find(draft->item, "mirrors")); pair;
         pair = lvm_next(lvm_next(pair))) {
        const struct logical_volume *leg = find_lower(draft, raids ? lvm_next(pair) : pair);
        size_t index = draft->areas.count;
        best = best ? best : leg;
        if (leg && leg->has_data)
            add_area(draft, leg->device, raids ? 0 : in_bytes(lvm_next(pair), draft->group->extent_size));
        if (!leg || draft->areas.count == index)
            continue;
        uint64_t rank =
            (leg->fault ? 1 : LARGEST_VOLUME) + (raids ? freshness_of(find_lower(draft, pair)) : 0);
        if (rank > best_rank) {
            struct area area = draft->areas.items[index];
            draft->areas.items[index] = draft->areas.items[0];
            draft->areas.items[0] = area;
            best = leg, best_rank = rank;
        }
    }
    rest_on(draft, best);
}

static void draft_pool(struct draft *draft)
{
    struct device *metadata = lower_device(draft, draft->item, "metadata"),
                  *data = lower_device(draft, draft->item, "pool");
    if (metadata && data && !draft->volume->pool)
        draft->volume->pool = thin_pool_open(metadata, data, &draft->error);
    add_area(draft, data, 0);
}

static void draft_thin(struct draft *draft)
{
    const struct logical_volume *pool = find_lower(draft, lvm_find(draft->item, "thin_pool"));
    struct device *origin =
        lvm_find(draft->item, "external_origin") ? lower_device(draft, draft->item, "external_origin") : NULL;
    if (rest_on(draft, pool && (pool->pool || !pool->has_data) ? pool : NULL) && !failed(&draft->error))
        draft->made = thin_device_open(pool->pool, lvm_number(lvm_find(draft->item, "device_id")), origin,
                                       draft->start + draft->length, &draft->error);
    add_area(draft, draft->made, draft->start);
}

/* NULL if the segment is no snapshot. */
static const struct lvm_item *store_of(const struct lvm_item *segment)
{
    const struct lvm_item *store = lvm_find(segment, "cow_store");
    return store ? store : lvm_find(segment, "merging_store");
}

static void draft_snapshot(struct draft *draft)
{
    struct device *origin = lower_device(draft, draft->item, "origin"),
                  *store = rest_on(draft, find_lower(draft, store_of(draft->item)));
    draft->made = origin && store ? snapshot_open(origin, store, &draft->error) : NULL;
    add_area(draft, draft->made, 0);
}

static void draft_cache(struct draft *draft)
{
    add_area(draft, lower_device(draft, draft->item, "origin"), 0);
    draft->volume->is_cached = true;
}

static void draft_zeros(struct draft *draft)
{
    (void)draft;
}

/* A type may have flags after a plus sign. */
static struct text type_of(const struct lvm_item *segment)
{
    struct text type = lvm_string(lvm_find(segment, "type"));
    const uint8_t *plus = memchr(type.bytes, '+', type.length);
    return (struct text){type.bytes, plus ? (size_t)(plus - type.bytes) : type.length};
}

static void add_segment(struct draft *draft, struct device *table)
{
    static const struct {
        const char *name;
        void (*fill)(struct draft *draft);
    } types[] = {{"striped", draft_stripes}, {"mirror", draft_mirror},    {"raid1", draft_mirror},
                 {"thin-pool", draft_pool},  {"thin", draft_thin},        {"snapshot", draft_snapshot},
                 {"cache", draft_cache},     {"writecache", draft_cache}, {"zero", draft_zeros}};
    struct text type = type_of(draft->item);
    size_t i = 0;
    while (i < COUNT_OF(types) && !lvm_is(type, types[i].name))
        i++;
    if (i < COUNT_OF(types))
        types[i].fill(draft);
    else
        (void)REFUSE(&draft->error, REASON_UNSUPPORTED, "LVM's type %.*s is not supported",
                     (int)MIN(type.length, LONGEST_NAME), (const char *)type.bytes);
    struct segment segment = {.end = draft->start + draft->length, .reason = draft->error.reason};
    if (failed(&draft->error)) {
        segment.fault =
            segment.reason == REASON_UNREADABLE ? MISSING : "this part of the logical volume cannot be read";
        note_fault(draft->volume, &draft->error);
    } else {
        segment.stripe = draft->stripe;
        segment.areas = draft->areas.items;
        segment.area_count = draft->areas.count;
        draft->volume->has_data = true;
    }
    table_add(table, segment);
    device_release(draft->made);
    free(draft->areas.items);
}

/* Returns NULL for NULL, and for a volume that is being built. */
static struct logical_volume *build(struct group *group, struct logical_volume *volume)
{
    if (!volume || volume->is_begun || group->depth > TALLEST_STACK)
        return volume && volume->device ? volume : NULL;
    struct device *table = table_create();
    bool is_sound = true;
    volume->is_begun = true;
    group->depth++;
    for (const struct lvm_item *item = lvm_first(volume->item); item && is_sound; item = lvm_next(item)) {
        if (!starts_with(item->key, "segment", strlen("segment")) || item->descendants == 0)
            continue;
        struct draft draft = {.group = group,
                              .volume = volume,
                              .item = item,
                              .start = in_bytes(lvm_find(item, "start_extent"), group->extent_size),
                              .length = in_bytes(lvm_find(item, "extent_count"), group->extent_size)};
        is_sound = draft.start == table->blob.size && draft.length > 0 &&
                   draft.length <= LARGEST_VOLUME - draft.start;
        if (is_sound)
            add_segment(&draft, table);
    }
    if (!is_sound || table->blob.size == 0)
        note_fault(volume, &(struct error){.message = DAMAGED});
    group->depth--;
    volume->device = table;
    return volume;
}

/* LVM allows no other characters, and some would change how a member's name is read. */
static void append_name(struct bytes *to, struct text name)
{
    for (size_t at = 0; at < MIN(name.length, LONGEST_NAME); at++) {
        uint8_t byte = name.bytes[at];
        bytes_put(to,
                  byte < 0x80 && (isalnum(byte) || byte == '+' || byte == '.' || byte == '-') ? byte : '_');
    }
}

static void add_note(struct inner_volume *inner, enum reason reason, const char *message)
{
    diagnostics_add(
        &inner->notes,
        (struct diagnostic){.severity = reason == REASON_DAMAGED ? SEVERITY_ERROR : SEVERITY_WARNING,
                            .reason = reason,
                            .message = message});
}

/* A snapshot is known to its users by the name of its store. */
static void add_inner(struct volume_set *set, struct text group_name, const struct logical_volume *volume)
{
    const struct lvm_item *store = store_of(lvm_find(volume->item, "segment1"));
    struct bytes name = {0};
    append_name(&name, group_name);
    bytes_put(&name, '/');
    append_name(&name, store ? store->value : volume->item->key);
    bytes_string(&name);
    struct inner_volume inner = {.name = (char *)name.items};
    if (volume->has_data)
        inner.device = (struct device *)blob_hold(&volume->device->blob);
    if (volume->fault) {
        char *message = format_string("%s, so %s", volume->fault->message,
                                      volume->has_data ? "only a part of it can be read"
                                                       : "what is here of it was searched as bytes");
        add_note(&inner, volume->fault->reason, message);
        inner.notes.items->bytes = volume->device->blob.size;
        free(message);
    }
    if (volume->is_cached && volume->has_data)
        add_note(&inner, REASON_UNSUPPORTED, CACHED);
    ARRAY_PUSH(set->inner, inner);
}

/* A pool holds no files of its own. */
static bool is_listed(const struct lvm_item *volume)
{
    struct text type = type_of(lvm_find(volume, "segment1"));
    return lvm_lists(lvm_find(volume, "status"), "VISIBLE") && !lvm_is(type, "thin-pool") &&
           !lvm_is(type, "cache-pool");
}

/* Returns false if a name comes twice. */
static bool list_names(struct group *group, const struct lvm_item *section)
{
    for (size_t i = 0; i < group->physicals->count; i++) {
        struct physical_volume *physical = &group->physicals->items[i];
        physical->start = in_bytes(lvm_find(physical->item, "pe_start"), SECTOR);
        if (intern_add(&group->physical_names, physical->item->key.bytes, physical->item->key.length) != i)
            return false;
    }
    for (const struct lvm_item *item = lvm_first(lvm_find(section, "logical_volumes")); item;
         item = lvm_next(item)) {
        if (intern_add(&group->logical_names, item->key.bytes, item->key.length) != group->logicals.count)
            return false;
        ARRAY_PUSH(group->logicals, (struct logical_volume){.item = item});
    }
    return true;
}

static void close_group(struct group *group)
{
    for (size_t i = 0; i < group->physicals->count; i++) {
        struct physical_volume *physical = &group->physicals->items[i];
        extents_order(&physical->allocated);
        if (physical->member && physical->start < physical->member->device->blob.size)
            extents_add_gaps(&physical->member->unallocated,
                             (struct extent){physical->start, physical->member->device->blob.size},
                             &physical->allocated);
        free(physical->allocated.items);
    }
    for (size_t i = 0; i < group->logicals.count; i++) {
        device_release(group->logicals.items[i].device);
        device_release((struct device *)group->logicals.items[i].pool);
        free(group->logicals.items[i].fault);
    }
    free(group->logicals.items);
    intern_free(&group->physical_names);
    intern_free(&group->logical_names);
}

bool add_logical_volumes(struct volume_set *set, const struct lvm_item *section,
                         struct physical_volumes *physicals, struct error *error)
{
    struct group group = {.extent_size = in_bytes(lvm_find(section, "extent_size"), SECTOR),
                          .physicals = physicals};
    bool is_sound = group.extent_size > 0 && group.extent_size != NO_NUMBER && list_names(&group, section);
    for (size_t i = 0; is_sound && i < group.logicals.count; i++) {
        const struct logical_volume *volume = build(&group, &group.logicals.items[i]);
        if (volume && is_listed(volume->item))
            add_inner(set, section->key, volume);
    }
    close_group(&group);
    return is_sound || FAIL(error, DAMAGED);
}
