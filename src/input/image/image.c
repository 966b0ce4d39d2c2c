#include "input/image/image.h"

#include "input/gaps.h"

struct open_image {
    struct container container;
    struct node *node;
    struct image *image;
    bool has_given_disk;
    struct extents *data; /* of each own file; NULL until the gaps are wanted */
    size_t next_file;
};

static struct node *next_of_image(struct container *container, struct error *error)
{
    (void)error;
    struct open_image *own = (struct open_image *)container;
    struct image *image = own->image;
    struct node *child = NULL;
    if (!own->has_given_disk) {
        own->has_given_disk = true;
        child = node_create_child(own->node, NODE_DISK);
        child->depth++;
        child->blob = blob_hold(&image->disk);
        siblings_release(child->siblings);
        child->siblings = NULL;
        if (failed(&image->warning))
            node_add_note(child, SEVERITY_WARNING, image->warning.reason, image->warning.message);
        return child;
    }
    if (!own->data && image->list_data && own->node->options->searches_gaps && node_is_wanted(own->node))
        image->list_data(image, own->data = allocate(image->own_files, sizeof *own->data));
    for (; own->data && !child && own->next_file < image->own_files; own->next_file++)
        child =
            node_of_gaps(own->node, image->set.files.items[own->next_file]->blob, own->data[own->next_file]);
    return child;
}

static void close_image(struct container *container)
{
    struct open_image *own = (struct open_image *)container;
    for (; own->data && own->next_file < own->image->own_files; own->next_file++)
        free(own->data[own->next_file].items);
    blob_release(&own->image->disk);
    free(own->data);
    free(own);
}

struct container *container_of_image(struct node *node, struct image *image, bool is_open)
{
    if (!is_open) {
        blob_release(&image->disk);
        return NULL;
    }
    struct open_image *own = allocate(1, sizeof *own);
    *own = (struct open_image){
        .container = {.next = next_of_image, .close = close_image}, .node = node, .image = image};
    return &own->container;
}
