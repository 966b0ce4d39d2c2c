/* Fuzzes every row of the table of formats, by going through the whole tree under a file.
 *
 * The input's first byte picks a row, whose magic is stamped into the file, or is 0 for none. The second has
 * the flags below. An image is mostly zeros, so the rest is a list of runs: three bytes of offset, one of
 * length, and the bytes. */
#include <sys/mman.h>
#include <unistd.h>

#include "input/archive/appended.h"
#include "input/descriptor.h"
#include "input/filesystem/tsk.h"
#include "input/traversal.h"
#include "targets.h"

enum {
    SIZE_BITS = 3, /* they pick the file's least size */
    AS_STREAM = 1 << 2,
    CARVES = 1 << 3,
    GIVES_ARCHIVES = 1 << 4,
    MAGIC_SHIFT = 5, /* the bits from here on pick one of the row's magics */
};

enum { RUN_HEAD = 4, READ_SIZE = LONG_HEAD + 1, MOST_READS_OF_NODE = 40, MOST_STEPS = 400 };

/* Each node and each read is a step. */
struct visit {
    unsigned steps;
    uint8_t bytes[READ_SIZE];
};

static void write_run(int file, const uint8_t *bytes, size_t length, uint64_t offset)
{
    require(pwrite(file, bytes, length, (off_t)offset) == (ssize_t)length, "the file cannot be written");
}

static uint64_t size_of(int file)
{
    return (uint64_t)lseek(file, 0, SEEK_END);
}

/* NULL if the row has none. */
static const struct magic *pick_magic(unsigned row, unsigned choice)
{
    size_t rows = 0, count = 0;
    while (formats[rows].name)
        rows++;
    require(rows <= UINT8_MAX, "one byte cannot pick every format");
    const struct magic *magics = row > 0 && rows > 0 ? formats[(row - 1) % rows].magics : NULL;
    while (magics && (magics[count].bytes || magics[count].confirm))
        count++;
    return count > 0 ? &magics[choice % count] : NULL;
}

/* The bits that it leaves free stay as they are. */
static void stamp(int file, const struct magic *magic)
{
    uint64_t start = magic->is_in_last_sector ? MAX(size_of(file), SECTOR) - SECTOR : 0;
    for (size_t i = 0; i < magic->length; i++) {
        uint8_t byte = 0, mask = magic->mask ? (uint8_t)magic->mask[i] : UINT8_MAX;
        require(pread(file, &byte, 1, (off_t)(start + magic->offset + i)) >= 0, "the file cannot be read");
        byte = (uint8_t)((byte & ~mask) | (magic->bytes[i] & mask));
        write_run(file, &byte, 1, start + magic->offset + i);
    }
}

static int make_file(unsigned row, unsigned flags, struct text runs)
{
    static const off_t sizes[SIZE_BITS + 1] = {0, 128 << 10, 1 << 20, 16 << 20};
    int file = memfd_create("formats", MFD_CLOEXEC);
    require(file >= 0 && ftruncate(file, sizes[flags & SIZE_BITS]) == 0, "there is no file to write to");
    for (; runs.length > RUN_HEAD; runs = text_after(runs, RUN_HEAD + runs.bytes[3]))
        write_run(file, runs.bytes + RUN_HEAD, MIN(runs.bytes[3], runs.length - RUN_HEAD),
                  little_endian(runs.bytes, 3));
    const struct magic *magic = pick_magic(row, flags >> MAGIC_SHIFT);
    if (magic)
        stamp(file, magic);
    return file;
}

static void read_extent(struct visit *visit, struct blob *blob, struct extent extent)
{
    require(extent.start <= extent.end && extent.end <= blob->size, "a region lies outside its blob");
    for (uint64_t reads = 0, offset = extent.start;
         offset < extent.end && reads < MOST_READS_OF_NODE && visit->steps++ < MOST_STEPS; reads++) {
        struct error error = {0};
        size_t size = (size_t)MIN(READ_SIZE, extent.end - offset);
        uint64_t hole_end = blob->end_of_run ? blob->end_of_run(blob, offset, true) : offset;
        require(hole_end >= offset, "a hole ends before it starts");
        size_t got = blob->read(blob, visit->bytes, size, offset, &error),
               zeros = (size_t)MIN(got, hole_end - offset);
        require((got < size) == failed(&error), "a read was short with no reason, or whole with one");
        require(zeros == 0 || (visit->bytes[0] == 0 && is_one_run((struct text){visit->bytes, zeros})),
                "a hole has data");
        offset = MAX(offset + size, hole_end);
    }
}

static void read_stream(struct visit *visit, struct reader *stream)
{
    for (unsigned reads = 0; reads < MOST_READS_OF_NODE && visit->steps++ < MOST_STEPS; reads++) {
        if (reader_read(stream, visit->bytes, READ_SIZE) == 0)
            return;
        reader_skip_hole(stream, 1);
    }
}

static void visit_node(struct visit *visit, struct node *node);

static void traverse(struct visit *visit, struct traversal *traversal)
{
    while (traversal && !traversal_has_ended(traversal) && visit->steps++ < MOST_STEPS)
        visit_node(visit, traversal_next(traversal));
    traversal_close(traversal);
}

/* Reads a blob that is not opened, and then the archives and streams inside it. */
static void read_blob(struct visit *visit, struct node *node, bool may_be_program)
{
    struct leftovers leftovers = {.blob = blob_hold(node->blob),
                                  .seeks_archives = node->kind == NODE_FILE,
                                  .is_program = may_be_program};
    if (!node_has_regions(node))
        extents_add(&leftovers.places, (struct extent){0, node->blob->size});
    for (size_t i = 0; i < node->regions.count; i++)
        extents_add(&leftovers.places, node->regions.items[i].extent);
    for (size_t i = 0; i < leftovers.places.count; i++)
        read_extent(visit, node->blob, leftovers.places.items[i]);

    /* A few bytes can claim a disk of any size, and carving would read all of it. */
    struct header_filter *filter = node->options->carves_with && node_size(node) <= MIB
                                       ? header_filter_create(node->options->carves_with)
                                       : NULL;
    if (!filter) {
        free(leftovers.places.items);
        leftovers.places = (struct extents){0};
    }
    leftovers.filter = filter;
    traverse(visit, traversal_after(node, leftovers));
    header_filter_release(filter);
}

/* Takes over the node. */
static void visit_node(struct visit *visit, struct node *node)
{
    for (size_t i = 0; i < node->diagnostics.count; i++)
        require(node->diagnostics.items[i].message[0] != '\0', "a diagnostic says nothing");
    if (node->stream) {
        read_stream(visit, node->stream);
    } else if (node->blob && node_has_regions(node)) {
        read_blob(visit, node, false);
    } else if (node->blob) {
        struct text head = blob_peek(node->blob, visit->bytes, LONG_HEAD, 0);
        bool may_be_program = is_program(head),
             is_to_be_unpacked = node->kind == NODE_FILE && is_packed(head);
        struct traversal *traversal = traversal_of_disk(node, head);
        if (!traversal && is_to_be_unpacked) {
            node->stream = reader_of_blob(node->blob);
            traversal = traversal_of_stream(node);
        }
        if (traversal) {
            traverse(visit, traversal);
            return;
        }
        read_blob(visit, node, may_be_program);
    }
    node_release(node);
}

/* The root has no path, so an image cannot lead to a file of this machine. */
void fuzz_formats(struct text input)
{
    static struct visit visit;
    if (input.length < 2)
        return;
    unsigned flags = input.bytes[1];
    int file = make_file(input.bytes[0], flags, text_after(input, 2));
    static const struct globs no_globs;
    struct error ignored = {0};
    const struct open_options options = {.files = &no_globs,
                                         .folders = &no_globs,
                                         .carves_with = flags & CARVES ? simd_choose(NULL, &ignored) : NULL,
                                         .opens_images = true,
                                         .opens_disks = check_file_system_library(&ignored),
                                         .searches_gaps = true,
                                         .gives_archives = flags & GIVES_ARCHIVES};
    struct node *root = node_create_root(&options, NULL, 0, NULL);
    visit.steps = 0;
    if (flags & AS_STREAM) {
        lseek(file, 0, SEEK_SET);
        root->stream = reader_of_descriptor(file, -1);
        traverse(&visit, traversal_of_stream(root));
    } else {
        root->blob = blob_of_descriptor(file, 0, size_of(file));
        require(root->blob, "there is no descriptor for the file");
        visit_node(&visit, root);
    }
    close(file);
}
