#include "input/opaque.h"

#include "base/utf8.h"

enum {
    SAMPLE = 128,
    FEWEST_VALUES = 88,
    SHORT_INTERVAL = 8 << 10, /* at the start, so that a small file has several */
    INTERVAL = 128 << 10,
    PAST_HEADERS = 1536, /* how far into its interval a sample lies */
    MOST_READ = 4096,    /* samples of an input that are read for their own sake */
    LARGE_SHARE = 25,    /* per cent */
};

void opaque_divide(struct opaque_account *account, struct volumes volumes)
{
    account->volumes = volumes;
    account->volume_bytes = allocate(volumes.count + 1, sizeof *account->volume_bytes);
}

void opaque_free(struct opaque_account *account)
{
    free(account->volumes.items);
    free((void *)account->volume_bytes);
}

static bool looks_random(const uint8_t *sample)
{
    uint8_t seen[256] = {0};
    unsigned values = 0;
    if (is_ascii(sample, SAMPLE / 4))
        return false;
    for (size_t at = 0; at < SAMPLE; at++)
        seen[sample[at]] = 1;
    for (size_t value = 0; value < sizeof seen; value++)
        values += seen[value];
    return values >= FEWEST_VALUES;
}

static uint64_t interval_at(uint64_t start)
{
    return start < INTERVAL ? SHORT_INTERVAL : INTERVAL;
}

static void add_interval(struct opaque_account *account, uint64_t start, uint64_t length)
{
    account->bytes += length;
    for (size_t i = 0; i < account->volumes.count; i++)
        if (start >= account->volumes.items[i].start && start < account->volumes.items[i].end)
            account->volume_bytes[i] += length;
}

void opaque_sample(struct opaque_account *account, struct text text, struct span own, uint64_t offset)
{
    uint64_t first = offset + own.start - MIN(offset + own.start, PAST_HEADERS);
    for (uint64_t start = ROUND_UP(first, interval_at(first)), at;
         (at = start + PAST_HEADERS - offset) < own.end; start += interval_at(start))
        if (at + SAMPLE <= text.length && looks_random(text.bytes + at))
            add_interval(account, start, interval_at(start));
}

void opaque_sample_unread(struct opaque_account *account, struct extent extent, uint64_t total,
                          opaque_reader *read, void *context)
{
    uint64_t first = extent.start - MIN(extent.start, PAST_HEADERS),
             stride = (total / ((uint64_t)MOST_READ * INTERVAL) + 1) * INTERVAL;
    uint8_t sample[SAMPLE];
    account->sampled_bytes += extent.end - extent.start;
    for (uint64_t start = first, step;; start += step) {
        step = stride > INTERVAL ? stride : interval_at(start);
        start += (step - start % step) % step;
        step = MAX(step, interval_at(start));
        if (start + PAST_HEADERS + SAMPLE > extent.end)
            return;
        if (read(context, sample, SAMPLE, start + PAST_HEADERS) == SAMPLE && looks_random(sample))
            add_interval(account, start, step);
    }
}

static unsigned share_of(uint64_t part, uint64_t whole)
{
    return whole ? (unsigned)(100.0 * (double)MIN(part, whole) / (double)whole) : 0;
}

bool opaque_hint(const struct opaque_account *account, uint64_t searched, const char *subject,
                 const char *advice, struct error *hint)
{
    unsigned share = share_of(account->bytes, searched), number = 0;
    for (size_t i = 0, is_settled = share >= LARGE_SHARE; !is_settled && i < account->volumes.count; i++) {
        const struct volume *volume = &account->volumes.items[i];
        unsigned own = share_of(account->volume_bytes[i], volume->end - volume->start);
        number = own > share ? volume->number : number;
        share = MAX(own, share);
    }
    if (number)
        error_set(hint, "partition %u", number);
    (void)REFUSE(hint, REASON_OPAQUE,
                 "about %u%% of %s looks compressed or encrypted and was not decoded; %s", share,
                 number ? hint->message : subject, advice);
    return share >= LARGE_SHARE;
}
