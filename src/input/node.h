/* Every input is a node of a tree. The root is a file or standard input, and a format (format.h) opens a node
 * to give its children: the text in a gzip file, the members of a zip, the disk in a qcow2 image, the files
 * on that disk.
 *
 * A child with a name of its own is a member, and prints as case.zip{disk.vmdk{2:/etc/passwd}}. A child with
 * none, such as that text or that disk, prints as its parent does.
 *
 * A node holds its parent, whose names it reads. Its content and its diagnostics have one owner at a time. */
#ifndef GPUGREP_INPUT_NODE_H
#define GPUGREP_INPUT_NODE_H

#include <sys/stat.h>

#include "base/globs.h"
#include "base/passwords.h"
#include "base/simd/simd.h"
#include "input/converter.h"
#include "input/recording.h"
#include "input/siblings.h"
#include "input/stored.h"

/* Codecs, archives, images and disks, counted together. */
enum { DEEPEST_NESTING = 16 };

/* Follows the name in a result that is about a whole input, if that input is no file. */
#define RAW_BYTES_MARK " (raw bytes)"

/* Folders of this machine. */
struct folder_list {
    const char **items;
    size_t count, capacity;
};

/* Which files and members have their bytes held as they are stored (stored.h). */
enum bytes_held { HOLD_NONE, HOLD_UNSIZED, HOLD_ALL };

/* What is to be opened. They outlive every node. */
struct open_options {
    const struct globs *files, *folders;
    struct converters converters;
    struct passwords passwords;
    struct folder_list parent_folders; /* where else an image's parents and extents may be */
    const struct simd *carves_with;    /* NULL without --embedded */
    bool opens_images;                 /* --image: those that are named as files */
    bool opens_disks;                  /* --image-files: any image, and any disk */
    bool searches_gaps;                /* see gaps.h */
    bool gives_archives;    /* a zip, 7z, rar or cab also comes as it is stored, before its members */
    bool decodes_wide_text; /* carved UTF-16 also comes decoded */
    bool is_raw;            /* bytes are searched, so a match may cross the end of a file's run */
    enum bytes_held holds;
    bool gives_stored;      /* a member, or a file that is opened, first comes as a NODE_STORED */
    bool gives_for_digests; /* so do a small image on this machine, and decoded text that is opened */
    bool is_sharded;        /* most of the files that a walk finds will not be read */
    bool stops_at_request;  /* what was named is not opened */
};

enum node_kind {
    NODE_FILE,
    NODE_DISK,           /* in an image. Unless its files are opened, it is searched as it is. */
    NODE_STORED_ARCHIVE, /* for the YARA rules that are about the archive itself */
    NODE_STORED,         /* for its digests, or to be listed; it has no blob unless its bytes are held */

    /* Only the regions of these are searched. */
    NODE_REST,  /* what the files leave of a disk */
    NODE_SLACK, /* what a file leaves of its blocks */
    NODE_GAPS,  /* what its children leave of an archive, a compressed file or an image */
};

/* The size is that of the bytes as they are stored. Times are in seconds since 1970, and 0 if not known. */
struct metadata {
    bool has_partition, has_inode, has_size;
    unsigned partition;
    uint64_t inode, size;
    int64_t modified, accessed, changed, created;
};

/* A part of a blob that is to be searched. In raw bytes, it also has the matches that start in the `lead`
 * bytes before it and reach into it: no file holds those whole. */
struct region {
    struct extent extent;
    uint64_t lead;
};

struct regions {
    struct region *items;
    size_t count, capacity;
};

/* An operand may name one member, as in a.tar{b.log}. Every node is then one of these. */
enum request_match {
    REQUESTED, /* it is that member or lies in it, or no member was named */
    HOLDS_REQUESTED,
    NOT_REQUESTED,
};

enum glob_rule { GLOBS_APPLY, GLOBS_ONLY_EXCLUDE, GLOBS_TAKE_IT, GLOBS_LEAVE_IT };

struct node {
    struct node *parent; /* NULL for the root */
    struct node *named;  /* itself, or the ancestor whose name it has */
    const struct open_options *options;
    enum node_kind kind;
    unsigned depth; /* of nesting */

    /* These belong to `named`. */
    char *path;       /* by which its siblings know it; NULL for standard input */
    const char *name; /* that globs see */
    char *member; /* as it prints, such as b.zip{c.log, without the closing braces; NULL if it is no member */
    unsigned braces; /* that it lacks */
    struct metadata metadata;
    struct stored *stored; /* only in `named` itself; or NULL */

    int64_t original_modified; /* of the file that was compressed, if this node's header tells; or 0 */

    struct recording *recording; /* its own, if other files may have the same bytes; or NULL */
    struct node *recorded;       /* itself or the ancestor whose search is being recorded; or NULL */

    enum request_match request;
    const char
        *requested; /* the root's; for HOLDS_REQUESTED, what follows this node's own name and a brace */
    enum glob_rule glob_rule;
    enum interest interest;

    /* Its content, or neither if it only carries diagnostics. A stream can seek exactly if it has a blob too.
     */
    struct blob *blob;
    struct reader *stream;
    struct regions regions;    /* of the blob, in order */
    struct extent place;       /* where the stream lies as it is in the parent's blob; or empty */
    uint64_t packed_size;      /* in its zip, if that has a directory; or 0 */
    struct siblings *siblings; /* or NULL */
    struct gaps *gaps;         /* while it is open, if they are to be searched; or NULL */
    struct diagnostics diagnostics;

    bool is_decompressed;
    bool is_decoded;        /* it is itself the whole output of a codec */
    bool is_recovered;      /* it was deleted or carved, or lies in such a node, so damage is no error */
    bool is_carved;         /* or lies in such a node */
    bool is_probed;         /* for an image and a disk */
    bool is_decoded_anyway; /* its next sibling is reached only by decoding all of it */
    bool has_own_stream;    /* which can be read while its container goes on */
    bool is_decoded_too;    /* it is UTF-16, and the next child has it decoded */
    bool was_judged;        /* its bytes have come before, as a NODE_STORED_ARCHIVE */
    bool has_zip_headers;   /* whose members have been read, and are not to be carved */
    bool is_transcoded;     /* it is that next child, or lies in it */
    bool is_duplicate;      /* of a node that is not to be opened further, for another query */
    bool has_noise;         /* it is free space in a decrypted volume, where noise hides nothing */
    bool is_met;            /* by a traversal, which has seen to its stored bytes */

    /* The output's own. */
    uint8_t answered; /* a bit for each query that wants no more results under this name */
    bool is_extracted, holds_extracted, has_error;

    _Atomic unsigned other_holders, too_deep;
};

struct nodes {
    struct node **items;
    size_t count, capacity;
};

/* The strings are copied. Globs see the path from `name_start` on. `requested` may be NULL. */
struct node *node_create_root(const struct open_options *options, const char *path, size_t name_start,
                              const char *requested);

/* A member that prints as `printed`. Globs and its siblings know it by `path`. */
struct node *node_create_member(struct node *parent, const char *printed, const char *path,
                                enum glob_rule rule);

/* A child with no name of its own. */
struct node *node_create_child(struct node *parent, enum node_kind kind);

/* The same node for another query, without its content and its diagnostics. */
struct node *node_duplicate(struct node *node);

/* Such a child with only a diagnostic. The first is NULL if node_add_error would add nothing. */
struct node *node_of_error(struct node *parent, const struct error *error);
struct node *node_of_note(struct node *parent, enum severity severity, enum reason reason,
                          const char *message);

struct node *node_hold(struct node *node);
void node_release(struct node *node);               /* may be NULL */
void nodes_free(struct nodes *nodes, size_t first); /* releases those from `first` on */

/* Lets go of its blob, stream and siblings, while its children may live on. */
void node_close(struct node *node, struct error *error);

/* Adds nothing if `error` is empty, or is damage to a recovered node. */
void node_add_error(struct node *node, const struct error *error, uint64_t offset);
void node_add_note(struct node *node, enum severity severity, enum reason reason, const char *message);

/* Globs also know a compressed file by its name without the last suffix. */
void node_mark_decompressed(struct node *node);
void node_set_glob_rule(struct node *node, enum glob_rule rule);

/* What the globs want of it, if it turns out to be compressed or if not, whichever is more. */
enum interest node_most_interest(const struct node *node);

static inline bool node_is_wanted(const struct node *node)
{
    return node->interest == WANTS_ALL && node->request == REQUESTED;
}

static inline bool node_has_regions(const struct node *node)
{
    return node->kind >= NODE_REST;
}

/* Whether it is a file of this machine, as it is stored. */
static inline bool node_is_host_file(const struct node *node)
{
    return !node->parent && node->path;
}

/* The command of --pre that is to convert it, or NULL. */
const char *node_command(const struct node *node);

/* Its `member` with the closing braces, or NULL. The caller frees it. */
char *node_member_name(const struct node *node);

/* Whether it is a named node whose stored bytes the options ask for, and has not got them. */
bool node_lacks_stored(const struct node *node);

/* Takes over the blob. */
void node_set_stored(struct node *node, struct blob *blob);

/* Gives a file of this machine its size and times. Its time of access is left out: to search it changes that.
 */
void node_set_status(struct node *node, const struct stat *status);

/* A new reference to its blob, or to its regions one after another. */
struct blob *node_bytes(const struct node *node);

/* The bytes of its blob that are to be searched. */
uint64_t node_size(const struct node *node);

#endif
