/* Makes the nodes for the entries of a file system: a file's streams, their slack, and its errors. */
#ifndef GPUGREP_INPUT_FILESYSTEM_DISK_MEMBERS_H
#define GPUGREP_INPUT_FILESYSTEM_DISK_MEMBERS_H

#include "input/filesystem/disk_layout.h"
#include "input/filesystem/file_content.h"
#include "input/filesystem/file_walk.h"

/* What all the visitors of one file system have in common. */
struct visit_plan {
    struct node *node;
    const struct partition *partition;
    struct siblings *siblings;
    const char *requested; /* the one member that is wanted, or NULL */
    bool wants_rest;       /* so even unwanted files are walked, to learn what they cover */
};

/* Set `plan`, and leave the rest zero. */
struct visitor {
    struct visit_plan plan;
    struct file_walk walk;

    /* What the visits have found. The caller may take it. */
    struct nodes members;
    struct extents covered;  /* of the disk */
    struct extents expected; /* the first blocks of the members */

    struct fork fork;
    struct footprint footprint;
    struct recordings recordings;
    struct bytes key;
};

/* Sees to the walk's entry at hand, and enters it if it is a folder. These two need the medium's lock. */
void visit_entry(struct visitor *visitor);
struct node *visitor_add_problem(struct visitor *visitor, const struct error *problem);

/* Tells the disk of what is expected, in the disk's order, which saves seeks. */
void visitor_expect(struct visitor *visitor);

/* Its walk must have no folder open, and the medium's lock must not be held. */
void visitor_free(struct visitor *visitor);

#endif
