#include "input/carve/header_filter.h"

#include <pthread.h>

#include "input/carve/stream_headers.h"

enum { LEFT_AT_A_HEADER = 16 << 10 /* so that a list of extents stays short where headers are dense */ };

struct header_filter {
    const struct simd *simd;
    _Atomic unsigned holders;
    pthread_mutex_t lock;
    struct extents clear;
    size_t ordered_count; /* after it was last put in order */
};

struct header_filter *header_filter_create(const struct simd *simd)
{
    struct header_filter *filter = allocate(1, sizeof *filter);
    *filter = (struct header_filter){.simd = simd, .holders = 1, .lock = PTHREAD_MUTEX_INITIALIZER};
    return filter;
}

struct header_filter *header_filter_hold(struct header_filter *filter)
{
    filter->holders++;
    return filter;
}

void header_filter_release(struct header_filter *filter)
{
    if (!filter || --filter->holders > 0)
        return;
    pthread_mutex_destroy(&filter->lock);
    free(filter->clear.items);
    free(filter);
}

void header_filter_rule_out(struct header_filter *filter, struct extent extent)
{
    pthread_mutex_lock(&filter->lock);
    extents_add(&filter->clear, extent);
    if (filter->clear.count > 2 * filter->ordered_count + KIB) {
        extents_order(&filter->clear);
        filter->ordered_count = filter->clear.count;
    }
    pthread_mutex_unlock(&filter->lock);
}

void header_filter_see(struct header_filter *filter, struct text text, struct span own, uint64_t offset)
{
    for (size_t place; own.start < own.end; own.start = place + LEFT_AT_A_HEADER) {
        place = find_stream_header(filter->simd, text, own).place;
        header_filter_rule_out(filter, (struct extent){.start = offset + own.start, .end = offset + place});
    }
}

void header_filter_narrow(struct header_filter *filter, struct extents *extents)
{
    struct extents left = {0};
    pthread_mutex_lock(&filter->lock);
    extents_order(&filter->clear);
    for (size_t i = 0; i < extents->count; i++)
        extents_add_gaps(&left, extents->items[i], &filter->clear);
    pthread_mutex_unlock(&filter->lock);
    free(extents->items);
    *extents = left;
}
