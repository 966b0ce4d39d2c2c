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

/* A member whose blocks other files may share, as in a snapshot. */
struct shared_file {
    size_t member;  /* among the visitor's */
    size_t key_end; /* in the visitor's keys */
    struct extent first_blocks;
    bool has_slack; /* which is the next member */
};

/* Set `plan`, and leave the rest zero. */
struct visitor {
    struct visit_plan plan;
    struct file_walk walk;

    /* What the visits have found. The caller may take it. */
    struct nodes members;          /* one that has been dropped is NULL */
    struct extents covered;        /* of the disk */
    struct extents covered_inline; /* besides, by the files that lie within metadata */
    struct extents expected;       /* the first blocks of the members */

    struct fork fork;
    struct footprint footprint;
    ARRAY(struct shared_file) shared;
    struct bytes keys;
    struct recordings recordings; /* only the lister has any */
};

/* Sees to the walk's entry at hand, and enters it if it is a folder. These two need the medium's lock. */
void visit_entry(struct visitor *visitor);
struct node *visitor_add_problem(struct visitor *visitor, const struct error *problem);

/* Must be called before the members are taken. The lister, which may be the same visitor, knows which shared
 * files have come before. Their slack has come too, and is dropped. */
void visitor_find_recordings(struct visitor *visitor, struct visitor *lister);

/* Tells the disk of what is expected, in the disk's order, which saves seeks. */
void visitor_expect(struct visitor *visitor);

/* Its walk must have no folder open, and the medium's lock must not be held. */
void visitor_free(struct visitor *visitor);

#endif
