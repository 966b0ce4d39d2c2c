/* Reads a chain of layers as one disk. Each offset is looked up from the top layer down, until one has it.
 *
 * Each read has a cursor of its own, so threads take no lock. Ranges that lie side by side in
 * one file are read with one call, so a disk with nothing compressed reads about as fast as a raw file. */
#include <fnmatch.h>
#include <sys/stat.h>

#include "input/image/chain.h"
#include "input/image/image.h"
#include "input/pool.h"

enum { DAMAGE_GRAIN = 64 << 10, LONGEST_LOOK = 64 << 20 /* at data; a hole is followed to its end */ };

struct virtual_disk {
    struct image image;
    struct layer *top;
    struct pool cursors;
};

/* What one thread needs to read the disk. */
struct cursor {
    struct table_cache cache;
    struct decoder decoder;
};

static struct cursor *take_cursor(struct virtual_disk *own)
{
    struct cursor *cursor = pool_take(&own->cursors);
    return cursor ? cursor : allocate(1, sizeof *cursor);
}

static void free_cursor(struct cursor *cursor)
{
    decoder_close(&cursor->decoder);
    free(cursor);
}

static void return_cursor(struct virtual_disk *own, struct cursor *cursor)
{
    if (!pool_give(&own->cursors, cursor))
        free_cursor(cursor);
}

/* Never IN_PARENT, and no longer than `most`. A parent may be the smaller. */
static bool resolve(const struct layer *layer, struct table_cache *cache, uint64_t offset, uint64_t most,
                    struct mapping *mapping, struct error *error)
{
    for (; layer && offset < layer->size; layer = layer->parent) {
        if (!layer->map(layer, cache, offset, mapping, error))
            return false;
        most = mapping->length = MIN(MIN(mapping->length, most), layer->size - offset);
        if (mapping->kind != IN_PARENT)
            return true;
    }
    *mapping = (struct mapping){.kind = IN_ZEROS, .length = most};
    return true;
}

/* As resolve, and it joins the ranges that follow in the same file. A fault in one of those is met again
 * later. */
static bool resolve_run(const struct layer *top, struct table_cache *cache, uint64_t offset, uint64_t most,
                        struct mapping *mapping, struct error *error)
{
    struct error ignored;
    if (!resolve(top, cache, offset, most, mapping, error))
        return false;
    for (struct mapping next;
         mapping->kind == IN_PLAIN_FILE && mapping->length < MIN(most, LONGEST_LOOK) &&
         resolve(top, cache, offset + mapping->length, most - mapping->length, &next, &ignored) &&
         next.kind == IN_PLAIN_FILE && next.file == mapping->file &&
         next.place == mapping->place + mapping->length;)
        mapping->length += next.length;
    return true;
}

/* A block's stored length is rounded up, so it may reach past the file's end. A decoder is used again only
 * after a whole frame. */
static bool read_compressed(const struct mapping *mapping, struct decoder *decoder, uint8_t *to,
                            struct error *error)
{
    const struct image_file *file = mapping->file;
    size_t stored_length =
        (size_t)MAX(MIN(mapping->stored_length, file->size - MIN(mapping->place, file->size)), 1);
    bool is_whole = mapping->length == mapping->block_size;
    struct bytes spare = {0};
    uint8_t *stored = bytes_room(&spare, stored_length + (is_whole ? 0 : mapping->block_size));
    struct codec_step step = {
        {stored, stored_length}, is_whole ? to : stored + stored_length, mapping->block_size};
    if (decoder->codec != mapping->codec)
        decoder_close(decoder);
    bool is_read = image_file_read(file, stored, stored_length, mapping->place, error) &&
                   (decoder->state || decoder_open(decoder, mapping->codec, error));
    if (is_read && (!decode_frame(decoder, &step, error) ||
                    mapping->block_size - step.room < mapping->skip + mapping->length))
        is_read = FAIL(error, "the image is cut short or damaged (a compressed block of %s is corrupt)",
                       file->path);
    if (is_read && !is_whole)
        memcpy(to, stored + stored_length + mapping->skip, (size_t)mapping->length);
    free(spare.items);
    return is_read;
}

static size_t read_virtual(struct blob *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    struct virtual_disk *own = (struct virtual_disk *)disk;
    struct cursor *cursor = take_cursor(own);
    size_t count = 0;
    for (struct mapping mapping; count < size && resolve_run(own->top, &cursor->cache, offset + count,
                                                             size - count, &mapping, error);) {
        size_t length = (size_t)mapping.length, got = length;
        if (mapping.kind == IN_ZEROS)
            memset(to + count, 0, length);
        else if (mapping.kind == IN_PLAIN_FILE)
            got = image_file_read_some(mapping.file, to + count, length, mapping.place, error);
        else if (!read_compressed(&mapping, &cursor->decoder, to + count, error))
            got = 0;
        count += got;
        if (got < length)
            break;
    }
    if (count < size)
        decoder_close(&cursor->decoder);
    return_cursor(own, cursor);
    return count;
}

/* What cannot be looked up counts as data, so that a read meets the fault. */
static uint64_t end_of_virtual_run(struct blob *disk, uint64_t offset, bool is_hole)
{
    struct virtual_disk *own = (struct virtual_disk *)disk;
    struct cursor *cursor = take_cursor(own);
    struct error ignored;
    uint64_t end = is_hole ? disk->size : MIN(disk->size, offset + LONGEST_LOOK);
    for (struct mapping mapping; offset < end; offset += mapping.length) {
        if (!resolve_run(own->top, &cursor->cache, offset, end - offset, &mapping, &ignored)) {
            offset = is_hole ? offset : end;
            break;
        }
        if (is_hole !=
            (mapping.kind == IN_ZEROS || (mapping.kind == IN_PLAIN_FILE &&
                                          image_file_has_hole(mapping.file, mapping.place, &mapping.length))))
            break;
    }
    return_cursor(own, cursor);
    return offset;
}

static void expect_virtual(struct blob *disk, uint64_t offset, uint64_t length)
{
    struct virtual_disk *own = (struct virtual_disk *)disk;
    struct cursor *cursor = take_cursor(own);
    struct error ignored;
    for (struct mapping mapping;
         length > 0 && resolve_run(own->top, &cursor->cache, offset, length, &mapping, &ignored);
         offset += mapping.length, length -= mapping.length)
        if (mapping.kind != IN_ZEROS)
            image_file_expect(mapping.file, mapping.place,
                              mapping.kind == IN_PLAIN_FILE ? mapping.length : mapping.stored_length);
    return_cursor(own, cursor);
}

static void close_virtual(struct blob *disk)
{
    struct virtual_disk *own = (struct virtual_disk *)disk;
    for (struct cursor *cursor; (cursor = pool_take(&own->cursors));)
        free_cursor(cursor);
    chain_free(own->top);
    file_set_free(&own->image.set);
    free(own);
}

/* A compressed block is taken with the marker and the padding in its sectors, or there would be a gap for
 * each. What lies past damage in the tables is left to the gaps. */
static void list_mapped(struct image *image, struct extents *lists)
{
    const struct layer *top = ((struct virtual_disk *)image)->top;
    struct table_cache cache = {0};
    struct error ignored;
    struct mapping mapping;
    for (uint64_t offset = 0; offset < top->size && top->map(top, &cache, offset, &mapping, &ignored);
         offset += mapping.length) {
        mapping.length = MIN(mapping.length, top->size - offset);
        if (mapping.kind == IN_PLAIN_FILE)
            extents_add(&lists[mapping.file->number],
                        (struct extent){mapping.place, mapping.place + mapping.length});
        else if (mapping.kind == IN_COMPRESSED_BLOCK)
            extents_add(&lists[mapping.file->number],
                        (struct extent){mapping.place - mapping.place % IMAGE_SECTOR,
                                        ROUND_UP(mapping.place + mapping.stored_length, IMAGE_SECTOR)});
    }
}

struct container *open_virtual_disk(struct node *node, const struct format *format, struct error *error)
{
    (void)format;
    struct virtual_disk *own = allocate(1, sizeof *own);
    struct image *image = &own->image;
    file_set_begin(&image->set, node);
    own->top = chain_open(&image->set, &image->own_files, error);
    image->list_data = list_mapped;
    image->disk = (struct blob){.size = own->top ? own->top->size : 0,
                                .read = read_virtual,
                                .close = close_virtual,
                                .end_of_run = end_of_virtual_run,
                                .expect = expect_virtual,
                                .grain = DAMAGE_GRAIN};
    for (const struct layer *layer = own->top; layer; layer = layer->parent)
        image->disk.decoded_block = MAX(image->disk.decoded_block, layer->decoded_block);
    for (const struct layer *layer = own->top; layer; layer = layer->parent)
        if (layer->snapshots > 0)
            (void)REFUSE(&image->warning, REASON_UNSUPPORTED,
                         "%s has internal snapshots, and what is only in those was not searched; "
                         "`qemu-img snapshot -l` lists them, and `qemu-img convert -l NAME` writes one out",
                         layer == own->top ? "it" : layer->file->path);
    return container_of_image(node, image, own->top);
}

static bool is_same_file(const struct image_file *file, const struct node *node)
{
    struct stat one, other;
    if (file->is_on_host || node->siblings == host_files())
        return file->is_on_host && node_is_host_file(node) && stat(file->path, &one) == 0 &&
               stat(node->path, &other) == 0 && one.st_dev == other.st_dev && one.st_ino == other.st_ino;
    char *paths[] = {normal_path(file->path), normal_path(node->path)};
    bool is_same = strcmp(paths[0], paths[1]) == 0;
    free(paths[0]);
    free(paths[1]);
    return is_same;
}

/* Whether the descriptor beside the node reads it. */
static bool is_read_by(const struct node *node, char *path)
{
    struct error ignored;
    struct node descriptor = {.options = node->options,
                              .path = path,
                              .siblings = node->siblings,
                              .blob = node->siblings->open(node->siblings, path, true, &ignored)};
    const struct format *format = descriptor.blob ? image_format_of(descriptor.blob) : NULL;
    bool is_read = false;
    if (format && format->open_layer == open_vmdk) {
        struct file_set set;
        file_set_begin(&set, &descriptor);
        chain_free(chain_open(&set, &(size_t){0}, &ignored));
        for (size_t i = 1; i < set.files.count; i++)
            is_read |= is_same_file(set.files.items[i], node);
        file_set_free(&set);
    }
    blob_release(descriptor.blob);
    return is_read;
}

char *vmdk_first_part(const struct node *node)
{
    const char *dash = strrchr(node->path, '-');
    if (!dash || (fnmatch("-[sf][0-9][0-9][0-9].vmdk", dash, 0) != 0 && strcmp(dash, "-flat.vmdk") != 0 &&
                  strcmp(dash, "-delta.vmdk") != 0))
        return NULL;
    char *descriptor = format_string("%.*s.vmdk", (int)(dash - node->path), node->path);
    if (is_read_by(node, descriptor))
        return descriptor;
    free(descriptor);
    return NULL;
}
