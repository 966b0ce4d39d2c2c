#include "input/tee.h"

#include <pthread.h>

#include "input/spool.h"

enum { BLOCK = 256 << 10, MOST_IN_MEMORY = 32 << 20 };

struct block {
    struct block *next;
    uint64_t length;
    uint8_t *bytes;      /* NULL for a hole, or if they are in the spool */
    uint64_t spooled_at; /* or UINT64_MAX */
    unsigned holders;    /* the branches that are in it, and the tee while it can make more */
};

struct tee {
    pthread_mutex_t stream_lock; /* is taken first */
    struct reader *stream;

    pthread_mutex_t lock;
    struct block *first, *last; /* never NULL, because the list starts with an empty block */
    size_t memory, spooled_blocks;
    struct spool *spool; /* or NULL */
    unsigned holders;
};

struct branch {
    struct reader reader;
    struct tee *tee;
    struct block *block;
    uint64_t passed; /* of the block */
};

static struct block *new_block(uint64_t length)
{
    struct block *block = allocate(1, sizeof *block);
    *block = (struct block){.length = length, .spooled_at = UINT64_MAX};
    return block;
}

struct tee *tee_create(struct reader *stream)
{
    struct tee *tee = allocate(1, sizeof *tee);
    *tee = (struct tee){.stream_lock = PTHREAD_MUTEX_INITIALIZER,
                        .stream = stream,
                        .lock = PTHREAD_MUTEX_INITIALIZER,
                        .holders = 1};
    tee->first = tee->last = new_block(0);
    tee->first->holders = 1;
    return tee;
}

/* Under the lock. */
static void drop_passed_blocks(struct tee *tee)
{
    for (struct block *block; (block = tee->first) && block->holders == 0; free(block)) {
        tee->first = block->next;
        tee->memory -= block->bytes ? (size_t)block->length : 0;
        free(block->bytes);
        if (block->spooled_at != UINT64_MAX && --tee->spooled_blocks == 0) {
            blob_release(&tee->spool->blob);
            tee->spool = NULL;
        }
    }
}

static void leave(struct tee *tee, struct block *block)
{
    pthread_mutex_lock(&tee->lock);
    block->holders--;
    drop_passed_blocks(tee);
    bool is_last = --tee->holders == 0;
    pthread_mutex_unlock(&tee->lock);
    if (!is_last)
        return;
    reader_close(tee->stream, &(struct error){0}); /* each branch that came to a failure has it too */
    if (tee->spool)
        blob_release(&tee->spool->blob);
    pthread_mutex_destroy(&tee->stream_lock);
    pthread_mutex_destroy(&tee->lock);
    free(tee);
}

void tee_release(struct tee *tee)
{
    if (tee)
        leave(tee, tee->first);
}

/* Under the lock. If $TMPDIR is full, the block stays in memory. */
static void move_to_spool(struct tee *tee, struct block *block)
{
    tee->spool = tee->spool ? tee->spool : spool_create(0);
    uint64_t place = tee->spool->blob.size;
    if (!spool_append(tee->spool, (struct text){block->bytes, (size_t)block->length}, &(struct error){0}))
        return;
    free(block->bytes);
    block->bytes = NULL;
    block->spooled_at = place;
    tee->spooled_blocks++;
}

/* Under the stream's lock. NULL at its end. */
static struct block *read_block(struct reader *stream)
{
    uint64_t hole = reader_peek(stream, 0).length == 0 ? reader_skip_hole(stream, 0) : 0;
    if (hole > 0)
        return new_block(hole);
    uint8_t *bytes = malloc(BLOCK);
    if (!bytes)
        out_of_memory();
    size_t length = reader_read(stream, bytes, BLOCK);
    if (length == 0) {
        free(bytes);
        return NULL;
    }
    struct block *block = new_block(length);
    uint8_t *fitted = length < BLOCK / 2 ? realloc(bytes, length) : NULL;
    block->bytes = fitted ? fitted : bytes;
    return block;
}

/* Returns false if there is none yet. */
static bool enter_next_block(struct branch *own)
{
    pthread_mutex_lock(&own->tee->lock);
    struct block *next = own->block->next;
    if (next) {
        next->holders++;
        own->block->holders--;
        own->block = next;
        own->passed = 0;
        drop_passed_blocks(own->tee);
    }
    pthread_mutex_unlock(&own->tee->lock);
    return next;
}

static void append_block(struct tee *tee, struct block *block)
{
    pthread_mutex_lock(&tee->lock);
    if (block->bytes && tee->memory >= MOST_IN_MEMORY)
        move_to_spool(tee, block);
    tee->memory += block->bytes ? (size_t)block->length : 0;
    tee->last = tee->last->next = block;
    pthread_mutex_unlock(&tee->lock);
}

/* Another branch may have pulled a block while this one waited for the stream. Returns false at the end. */
static bool pull_next_block(struct branch *own)
{
    struct tee *tee = own->tee;
    pthread_mutex_lock(&tee->stream_lock);
    struct block *block = NULL;
    bool has_more = enter_next_block(own);
    if (!has_more && (block = read_block(tee->stream))) {
        append_block(tee, block);
        has_more = enter_next_block(own);
    }
    if (!has_more && reader_error(tee->stream))
        own->reader.error = *reader_error(tee->stream);
    if (!has_more)
        own->reader.warning = reader_warning(tee->stream);
    pthread_mutex_unlock(&tee->stream_lock);
    return has_more;
}

static bool is_hole(const struct block *block)
{
    return !block->bytes && block->spooled_at == UINT64_MAX;
}

static size_t pull_branch(struct reader *reader, uint8_t *to, size_t size)
{
    struct branch *own = (struct branch *)reader;
    if (own->passed == own->block->length && !enter_next_block(own) && !pull_next_block(own))
        return 0;
    const struct block *block = own->block;
    size = (size_t)MIN(size, block->length - own->passed);
    if (block->bytes) {
        memcpy(to, block->bytes + own->passed, size);
    } else if (is_hole(block)) {
        memset(to, 0, size);
    } else {
        pthread_mutex_lock(&own->tee->lock);
        size = blob_read(&own->tee->spool->blob, to, size, block->spooled_at + own->passed, NULL,
                         &reader->error);
        pthread_mutex_unlock(&own->tee->lock);
    }
    own->passed += size;
    return size;
}

static uint64_t pass_hole_in_branch(struct reader *reader, uint64_t count)
{
    struct branch *own = (struct branch *)reader;
    own->passed += count;
    return is_hole(own->block) ? own->block->length - own->passed : 0;
}

/* While another branch is waiting for the stream, there is nothing to be had from it. */
static bool branch_is_ready(struct reader *reader, int milliseconds)
{
    struct branch *own = (struct branch *)reader;
    if (own->passed < own->block->length || enter_next_block(own))
        return true;
    if (pthread_mutex_trylock(&own->tee->stream_lock) != 0)
        return false;
    bool is_ready = enter_next_block(own) || reader_is_ready(own->tee->stream, milliseconds);
    pthread_mutex_unlock(&own->tee->stream_lock);
    return is_ready;
}

static void release_branch(struct reader *reader)
{
    leave(((struct branch *)reader)->tee, ((struct branch *)reader)->block);
}

struct reader *tee_branch(struct tee *tee, bool is_live)
{
    struct branch *own = allocate(1, sizeof *own);
    *own = (struct branch){.reader = {.pull = pull_branch,
                                      .is_ready = is_live ? branch_is_ready : NULL,
                                      .release = release_branch,
                                      .pass_hole = tee->stream->pass_hole ? pass_hole_in_branch : NULL,
                                      .is_undecoded = tee->stream->is_undecoded},
                           .tee = tee,
                           .block = tee->first};
    if (own->reader.is_undecoded && reader_error(tee->stream))
        own->reader.error = *reader_error(tee->stream);
    own->block->holders++;
    tee->holders++;
    return &own->reader;
}
