#include "query/yara/content.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "input/positioned.h"

enum { BLOCK = 4096, MOST_IN_MEMORY = 8 << 20, STEP = 256 << 10, SMALLEST_MAPPED = 16 << 20 };

#define UNREADABLE "its bytes could not be read again"

struct cached_block {
    uint64_t offset;
    uint8_t bytes[BLOCK];
};

struct replay {
    struct reader reader;
    const struct content *content;
};

static bool read_held(const struct content *content, uint8_t *to, size_t size, uint64_t offset)
{
    if (content->disk)
        return blob_read(content->disk, to, size, content->origin + offset, NULL, &(struct error){0}) == size;
    if (content->file.descriptor >= 0)
        return read_at(content->file.descriptor, to, size, size, content->origin + offset, &(int){0}) == size;
    if (size > 0 && content->memory.items)
        memcpy(to, content->memory.items + offset, size);
    return size == 0 || content->memory.items;
}

static size_t pull_again(struct reader *reader, uint8_t *to, size_t size)
{
    const struct content *content = ((struct replay *)reader)->content;
    if (reader->pulled >= content->held)
        return reader_read(reader->below, to, size);
    size = (size_t)MIN(size, content->held - reader->pulled);
    return read_held(content, to, size, reader->pulled) || FAIL(&reader->error, UNREADABLE) ? size : 0;
}

static bool replay_is_ready(struct reader *reader, int milliseconds)
{
    return reader->pulled < ((struct replay *)reader)->content->held ||
           reader_is_ready(reader->below, milliseconds);
}

/* What does not fit in memory goes to a spool, and takes along what was in memory. */
static bool hold(struct content *content, struct text text)
{
    struct error ignored;
    struct bytes *memory = &content->memory;
    if (content->held + text.length <= MOST_IN_MEMORY) {
        bytes_append(memory, text.bytes, text.length);
        return true;
    }
    if (memory->items &&
        !spool_append(&content->file, (struct text){memory->items, memory->count}, &ignored)) {
        if (content->file.descriptor >= 0)
            close(content->file.descriptor);
        content->file = EMPTY_SPOOL;
        return false;
    }
    free(memory->items);
    *memory = (struct bytes){0};
    return spool_append(&content->file, text, &ignored);
}

static void hold_stream(struct content *content, struct source *source)
{
    struct reader *stream = source->reader;
    struct text text;
    for (; (text = reader_peek(stream, STEP)).length > 0 && content->held < MOST_CONTENT_HELD;
         content->held += text.length) {
        text.length = (size_t)MIN(text.length, MOST_CONTENT_HELD - content->held);
        if (!hold(content, text))
            break;
        reader_skip(stream, text.length);
    }
    const struct error *damage = reader_error(stream);
    if (text.length == 0 && (!damage || stream->is_undecoded || (source->is_remnant && !damage->is_refusal)))
        content->size = content->held;
    struct replay *replay = allocate(1, sizeof *replay);
    *replay = (struct replay){
        {pull_again, replay_is_ready, .below = stream, .is_undecoded = stream->is_undecoded}, content};
    source->reader = &replay->reader;
}

/* What the files leave of a disk is no file, and has no bytes of its own to read. */
void content_open(struct content *content, struct source *source)
{
    *content = (struct content){UINT64_MAX, .file = EMPTY_SPOOL};
    if (source->reader) {
        hold_stream(content, source);
        return;
    }
    content->size = content->held = source->regions ? 0 : source->size;
    content->origin = source->origin;
    if (source->disk)
        content->disk = blob_hold(source->disk);
    else
        content->file.descriptor = fcntl(source->descriptor, F_DUPFD_CLOEXEC, 3);
}

void content_close(struct content *content)
{
    blob_release(content->disk);
    if (content->file.descriptor >= 0)
        close(content->file.descriptor);
    free(content->memory.items);
    for (size_t i = 0; i < CACHED_BLOCKS; i++)
        free(content->blocks[i]);
    *content = (struct content){content->size, .file = EMPTY_SPOOL};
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

static const char *why_not_held(const struct content *content)
{
    return content->held == MOST_CONTENT_HELD ? TOO_LARGE_TO_HOLD
                                              : "it could not be read, or held, to its end";
}

const char *content_read(struct content *content, uint8_t *to, size_t size, uint64_t offset)
{
    if (offset + size > content->held)
        return why_not_held(content);
    for (size_t step; size > 0; size -= step, offset += step, to += step) {
        const struct cached_block *block = block_at(content, offset);
        if (!block)
            return UNREADABLE;
        memcpy(to, block->bytes + offset % BLOCK, step = MIN(size, BLOCK - offset % BLOCK));
    }
    return NULL;
}

/* Only a large file is mapped, because the process dies if a mapped file shrinks. */
const char *content_lend(struct content *content, void (*use)(void *context, struct text bytes),
                         void *context)
{
    size_t size = (size_t)content->held;
    if (content->size != content->held)
        return why_not_held(content);
    uint8_t *mapped =
        content->file.descriptor >= 0 && size >= SMALLEST_MAPPED
            ? mmap(NULL, content->origin + size, PROT_READ, MAP_PRIVATE, content->file.descriptor, 0)
            : MAP_FAILED;
    if (mapped != MAP_FAILED) {
        use(context, (struct text){mapped + content->origin, size});
        munmap(mapped, content->origin + size);
        return NULL;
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
