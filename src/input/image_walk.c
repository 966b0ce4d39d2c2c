/* An image is searched once, however many of its files are named. An OVA, and under --image-files a disk, is
 * not searched itself: its children take its place among the entries, so that they can be sharded, measured
 * and scheduled like files. The files on a disk are not looked into here, because that would take one thread.
 */
#include "input/image_walk.h"

#include <sys/stat.h>

#include "base/intern.h"
#include "input/disk_probe.h"
#include "input/sorted_walk.h"
#include "input/traversal.h"

struct image_walk {
    struct walk walk;
    struct walk *files;
    const struct open_options *options;
    struct intern seen; /* devices and inodes */
    uint8_t head[LONG_HEAD];

    /* While a file gives its children. */
    struct entry image;
    ARRAY(struct traversal *) traversals; /* from that file down */
};

static struct text head_of(struct image_walk *walk, const struct node *node, size_t size)
{
    return blob_peek(node->blob, walk->head, size, 0);
}

/* Makes the entry and its root those of the image's first part. A file that is named twice and is no image is
 * searched twice, as without --image. */
static bool is_new(struct image_walk *walk, struct entry *entry, struct node **root)
{
    struct stat status;
    struct text head = head_of(walk, *root, SHORT_HEAD);
    char *first = image_first_part(*root, head);
    bool is_image = first || image_format_of_node(*root, head);
    if (first) {
        free(entry->path);
        entry->path = first;
        node_release(*root);
        *root = entry_open_blob(entry, walk->options);
    }
    if (!is_image || entry->requested || stat(entry->path, &status) != 0)
        return true;
    const uint64_t key[] = {status.st_dev, status.st_ino};
    size_t known = intern_count(&walk->seen);
    return intern_add(&walk->seen, key, sizeof key) == known;
}

/* If it has children, the walk takes the node over. */
static bool enter_node(struct image_walk *walk, struct node *node)
{
    struct traversal *traversal = traversal_of_disk(node, head_of(walk, node, LONG_HEAD));
    if (traversal)
        ARRAY_PUSH(walk->traversals, traversal);
    return traversal;
}

/* Without --image-files, an image is left for a worker to open, so that few are open at a time. */
static bool enter_root(struct image_walk *walk, struct node *root)
{
    return root &&
           (walk->options->opens_disks ||
            recognise_format(head_of(walk, root, SHORT_HEAD), FORMAT_APPLIANCE)) &&
           enter_node(walk, root);
}

/* NULL at the image's end. */
static struct node *next_node(struct image_walk *walk)
{
    while (walk->traversals.count > 0) {
        struct traversal *traversal = walk->traversals.items[walk->traversals.count - 1];
        struct node *node = traversal_has_ended(traversal) ? NULL : traversal_next(traversal);
        if (!node) {
            traversal_close(traversal);
            walk->traversals.count--;
        } else if (!node->blob && node->diagnostics.count == 0) {
            node_release(node);
        } else if (!node->blob || node->metadata.has_partition || !enter_node(walk, node)) {
            return node;
        }
    }
    entry_free(&walk->image);
    walk->image = (struct entry){0};
    return NULL;
}

static enum walk_step next_image(struct walk *base, struct entry *entry, bool may_wait)
{
    struct image_walk *walk = (struct image_walk *)base;
    struct node *node;
    while (!(node = next_node(walk))) {
        enum walk_step step = walk->files->next(walk->files, entry, may_wait);
        if (step != WALK_FOUND)
            return step;
        bool is_as_named = walk->options->stops_at_request && !entry->requested;
        struct node *root = is_as_named ? NULL : entry_open_blob(entry, walk->options);
        bool is_wanted = !root || !entry->path || is_new(walk, entry, &root);
        if (is_wanted && enter_root(walk, root)) {
            walk->image = *entry;
            continue;
        }
        if (is_wanted && root && root->diagnostics.count > 0) /* it is a disk that could not be opened */
            entry->node = root;
        else
            node_release(root);
        if (is_wanted)
            return WALK_FOUND;
        entry_free(entry);
    }
    const struct entry *image = &walk->image;
    node->depth = 0; /* the limit is on what lies inside the files of a disk that was named */
    *entry = (struct entry){.path = image->path ? copy_string(image->path) : NULL,
                            .node = node,
                            .is_named = image->is_named,
                            .start = image->start,
                            .end = image->end};
    return WALK_FOUND;
}

static void close_images(struct walk *base)
{
    struct image_walk *walk = (struct image_walk *)base;
    while (walk->traversals.count > 0)
        traversal_close(walk->traversals.items[--walk->traversals.count]);
    entry_free(&walk->image);
    walk->files->close(walk->files);
    intern_free(&walk->seen);
    free(walk->traversals.items);
    free(walk);
}

struct walk *walk_inputs(const struct walk_options *options)
{
    struct walk *files = walk_sorted(walk_open(options), options->order);
    if (!options->open->opens_images)
        return files;
    struct image_walk *walk = allocate(1, sizeof *walk);
    walk->walk = (struct walk){.next = next_image, .close = close_images, .cancel = files->cancel};
    walk->files = files;
    walk->options = options->open;
    return &walk->walk;
}
