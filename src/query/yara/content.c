#include "query/yara/content.h"

#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include "input/spool.h"

enum { BLOCK = 4096, MOST_IN_MEMORY = 8 << 20, SMALLEST_MAPPED = 16 << 20 };

#define UNREADABLE "its bytes could not be read again"

struct cached_block {
    uint64_t offset;
    uint8_t bytes[BLOCK];
};

static bool read_held(const struct content *content, uint8_t *to, size_t size, uint64_t offset)
{
    return size == 0 || (content->blob && blob_peek(content->blob, to, size, offset).length == size);
}

static void hold_stream(struct content *content, struct source *source)
{
    struct spool *spool =
        spool_stream(&source->reader,
                     (struct spool_limits){.most_in_memory = MOST_IN_MEMORY, .most_bytes = MOST_CONTENT_HELD},
                     &(struct error){0});
    const struct error *damage = reader_error(source->reader);
    content->blob = &spool->blob;
    content->memory = spool->memory.items;
    content->held = spool->blob.size;
    if (source->reader->seek && (!damage || source->reader->is_undecoded ||
                                 (source->node->is_recovered && damage->reason == REASON_DAMAGED)))
        content->size = content->held;
}

/* What the files leave of a disk is no file, and has no bytes of its own to read. A container's gaps have the
 * container's. */
void content_open(struct content *content, struct source *source)
{
    *content = (struct content){.size = UINT64_MAX};
    if (source->reader) {
        hold_stream(content, source);
        return;
    }
    content->size = content->held = source->regions && source->node->kind != NODE_GAPS ? 0 : source->size;
    content->blob = source->blob ? blob_slice(source->blob,
                                              (struct extent){source->origin, source->origin + source->size})
                                 : blob_of_descriptor(source->descriptor, source->origin, source->size);
}

void content_close(struct content *content)
{
    blob_release(content->blob);
    for (size_t i = 0; i < CACHED_BLOCKS; i++)
        free(content->blocks[i]);
    *content = (struct content){.size = content->size};
}

/* NULL if it cannot be read. */
static const struct cached_block *block_at(struct content *content, uint64_t offset)
{
    struct cached_block **slot = &content->blocks[offset / BLOCK % CACHED_BLOCKS];
    offset -= offset % BLOCK;
    if (*slot && (*slot)->offset == offset)
        return *slot;
    *slot = *slot ? *slot : allocate(1, sizeof **slot);
    bool is_read = read_held(content, (*slot)->bytes, (size_t)MIN(BLOCK, content->held - offset), offset);
    (*slot)->offset = is_read ? offset : UINT64_MAX;
    return is_read ? *slot : NULL;
}

static const char *why_not_readable(const struct content *content)
{
    return content->held == MOST_CONTENT_HELD ? TOO_LARGE_TO_HOLD
                                              : "it could not be read, or held, to its end";
}

const char *content_read(struct content *content, uint8_t *to, size_t size, uint64_t offset)
{
    if (offset + size > content->held)
        return why_not_readable(content);
    for (size_t step; size > 0; size -= step, offset += step, to += step) {
        const struct cached_block *block = block_at(content, offset);
        if (!block)
            return UNREADABLE;
        memcpy(to, block->bytes + offset % BLOCK, step = MIN(size, BLOCK - offset % BLOCK));
    }
    return NULL;
}

/* The file that this thread has mapped, for the handler below. */
static _Thread_local struct {
    uint8_t *volatile start;
    volatile size_t size;
    volatile sig_atomic_t has_failed;
} mapping;

/* To touch a page that a mapped file has lost raises SIGBUS. Zeros take the file's place, so that the module
 * can finish. Any other cause kills the process, when the access is tried again. */
static void replace_lost_file(int number, siginfo_t *info, void *context)
{
    (void)context;
    if (mapping.start && (size_t)((uint8_t *)info->si_addr - mapping.start) < mapping.size &&
        mmap(mapping.start, mapping.size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) !=
            MAP_FAILED)
        mapping.has_failed = true;
    else
        signal(number, SIG_DFL);
}

/* Only a large file is mapped: for a small one a copy is faster. */
const char *content_lend(struct content *content, void (*use)(void *context, struct text bytes),
                         void *context)
{
    size_t size = (size_t)content->held;
    if (content->size != content->held)
        return why_not_readable(content);
    if (content->memory) {
        use(context, (struct text){content->memory, size});
        return NULL;
    }
    int descriptor = content->blob && size >= SMALLEST_MAPPED ? blob_descriptor(content->blob) : -1;
    uint8_t *mapped = descriptor >= 0 ? mmap(NULL, size, PROT_READ, MAP_PRIVATE, descriptor, 0) : MAP_FAILED;
    if (mapped != MAP_FAILED) {
        sigaction(SIGBUS, &(struct sigaction){.sa_sigaction = replace_lost_file, .sa_flags = SA_SIGINFO},
                  NULL);
        mapping.size = size;
        mapping.has_failed = false;
        mapping.start = mapped;
        use(context, (struct text){mapped, size});
        mapping.start = NULL;
        munmap(mapped, size);
        return mapping.has_failed ? "it shrank, or could not be read, while a module was reading it" : NULL;
    }
    if (size > MOST_CONTENT_HELD)
        return "a module needs all of it at once, and it is in an image and over 256 MiB";
    struct bytes copy = {0};
    bool is_read = read_held(content, bytes_room(&copy, size), size, 0);
    if (is_read)
        use(context, (struct text){copy.items, size});
    free(copy.items);
    return is_read ? NULL : UNREADABLE;
}
