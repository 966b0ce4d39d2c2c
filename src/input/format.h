/* A format is one row of the table in formats.c. The row says how the format is recognised, and how it is
 * opened. A row with no way to open it is a format that is only named, in a hint or an error. */
#ifndef GPUGREP_INPUT_FORMAT_H
#define GPUGREP_INPUT_FORMAT_H

#include "input/node.h"

enum format_kind {
    FORMAT_CODEC = 1 << 0,
    FORMAT_ARCHIVE = 1 << 1,
    FORMAT_APPLIANCE = 1 << 2, /* an archive that --image opens by position */
    FORMAT_IMAGE = 1 << 3,
    FORMAT_PARTITION_TABLE = 1 << 4,
    FORMAT_VOLUME = 1 << 5,   /* a file system, or anything else that fills a partition */
    FORMAT_ENCODING = 1 << 6, /* of bytes as text; it is only carved */
    FORMAT_LOG = 1 << 7,      /* that --events reads as one event a line */
    FORMAT_OTHER = 1 << 8,

    FORMAT_PACKED = FORMAT_CODEC | FORMAT_ARCHIVE,
    FORMAT_DISK = FORMAT_PARTITION_TABLE | FORMAT_VOLUME,
};

enum {
    SHORT_HEAD = 512,     /* a head this long tells every format but ISO 9660 and the disks */
    LONG_HEAD = 68 << 10, /* and this tells all */
};

struct magic {
    size_t offset, length;
    const char *bytes;
    const char *mask; /* its zero bits are free; may be NULL */
    size_t telling;   /* a file that ends after this many bytes of it is a damaged one of the format; or 0 */
    bool (*confirm)(struct text head); /* where the bytes could be chance, or there are none; may be NULL */
    bool is_in_last_sector;
};

/* A node that has been opened. It is the first member of a larger struct. */
struct container {
    /* Gives the next child, whose stream must be closed before the container goes on, unless it is the
     * child's own. At the end it returns
     * NULL, and `error` has the first damage that was met outside a child. */
    struct node *(*next)(struct container *container, struct error *error);
    void (*close)(struct container *container);
    bool is_solid; /* the next child is reached only by decoding all of this one */
};

/* libarchive's own numbers. */
enum archive_type {
    ARCHIVE_CPIO = 0x10000,
    ARCHIVE_TAR = 0x30000,
    ARCHIVE_ISO = 0x40000,
    ARCHIVE_ZIP = 0x50000,
    ARCHIVE_AR = 0x70000,
    ARCHIVE_LZW = 0x90000,
    ARCHIVE_XAR = 0xa0000,
    ARCHIVE_LHA = 0xb0000,
    ARCHIVE_CAB = 0xc0000,
    ARCHIVE_RAR = 0xd0000,
    ARCHIVE_7Z = 0xe0000,
    ARCHIVE_RAR5 = 0x100000,
};

struct image_file;
struct layer;
struct medium;
struct stream_header;
struct volume_set;

struct format {
    const char *name;
    enum format_kind kind;
    enum archive_type archive;  /* if libarchive reads it */
    const struct magic *magics; /* any one will do; the last is all zero. NULL if it is known otherwise. */

    /* It has at most one of these. */
    /* Steps over a header, after which another format follows. Returns false if it is damaged. */
    bool (*skip_header)(struct reader *reader);
    /* Returns a reader that holds the node's stream below it. NULL, with an error, if a library is missing.
     */
    struct reader *(*decode)(struct node *node, const struct format *format, struct error *error);
    /* The node outlives the result. NULL with an error, or with none if it is not of this format after all.
     */
    struct container *(*open)(struct node *node, const struct format *format, struct error *error);
    /* NULL if none starts there, and then with an error only if a library is missing. */
    struct file_system *(*mount)(struct medium *medium, uint64_t start, struct error *error);
    /* These two open a volume that holds others (filesystem/disk_layout.h). The message of an error can
     * follow "partition 2: ". The first gives the only inner volume, and sets `used` to where that lies. */
    struct blob *(*unwrap)(struct blob *volume, const struct passwords *passwords, struct extent *used,
                           struct error *error);
    /* The second gives any number, which may lie on several members. */
    bool (*open_set)(struct volume_set *set, struct error *error);

    /* Returns a reader of a log's events, as lines of JSON, that holds `below`. It never fails to: whatever
     * is wrong becomes the reader's error. */
    struct reader *(*read_events)(struct reader *below);

    /* For a format with `unwrap` whose mark may lie near a volume's end. */
    bool (*is_in_volume)(struct blob *volume);

    /* For the readers that serve several formats. */
    const struct codec *codec;
    bool (*open_layer)(const struct image_file *file, struct layer **layer, struct error *error);

    /* In the middle of other data a magic is often chance, so these look more closely. The first is for
     * --embedded (carve/stream_headers.h), and the second for archives in programs (archive/appended.h). */
    void (*check_embedded)(struct text text, struct stream_header *header);
    bool (*is_appended)(struct text text);

    const char *hint; /* for a file that is searched as bytes */
    bool is_text;     /* so lines of text after its magic do not speak against it */
    bool is_encrypted;
    bool has_no_files; /* so nothing is missed if the volume is searched as bytes */
    bool needs_blob;
    bool is_judged_whole; /* see query/yara/archives.h */
    bool yields_to_pre;   /* a codec or a volume that scripts hand to --pre as it is stored, as they do any
                             archive */
};

/* For a row that has no way to open it. */
static inline enum reason reason_for_unread(const struct format *format)
{
    return format->is_encrypted ? REASON_ENCRYPTED : REASON_UNSUPPORTED;
}

/* In the order in which they are tried. The last has no name. */
extern const struct format formats[];

/* The first format of those kinds, or NULL. A codec's or an archive's magic with lines of text after it is
 * taken for text. */
const struct format *recognise_format(struct text head, unsigned kinds);

/* By a file's last sector. */
const struct format *recognise_tail(struct text sector);

/* The format whose magic the head ends in the middle of, or NULL. */
const struct format *recognise_truncated(struct text head);

/* It must be in the table. */
const struct format *format_named(const char *name);

/* Whether it is compressed or an archive, or the start of one. */
bool is_packed(struct text head);

/* Whether it is whole lines of text, which nothing that follows can turn into a format. */
bool is_surely_text(struct text head);

/* Whether it starts with a partition table or a volume. */
bool is_disk_head(struct text head);

/* Waits for enough of a stream to tell its format, unless that would hold up a line of a live log. */
struct text peek_format(struct reader *reader, bool may_be_disk);

#endif
