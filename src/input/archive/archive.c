#include "input/archive/archive.h"

#include <stdio.h>

#include "base/intern.h"
#include "input/archive/zip_directory.h"
#include "input/archive/zip_encrypted.h"
#include "input/archive/zip_member.h"
#include "input/gaps.h"
#include "input/probes.h"
#include "input/spool.h"

enum { MOST_FAILURES = 1000, LARGEST_COPY_IN_MEMORY = 8 << 20 };

struct archive_reader {
    struct container container;
    struct node *node;
    struct libarchive *library;
    const struct format *format;
    enum archive_type type;
    struct reader *reader;
    struct reader *view; /* the part that the library reads, if that is not just what follows */
    uint64_t start, view_start, stated_size;
    struct archived entry;
    struct extent place; /* of the entry's data, if that is stored as it is */
    uint64_t entries;    /* that have been tried, of any kind */
    bool is_in_entry, has_ended;
    struct error damage;
    struct bytes names;         /* a line for each, if the gaps are searched and have them only compressed */
    struct intern wanted_links; /* the first names of the files that have a wanted name and no data yet */

    /* Of any zip. */
    struct zip_header header; /* the entry's, if it is encrypted or its directory is not used */
    uint64_t data_start;
    bool is_passed_by_hand; /* the entry is encrypted and in a stream, so libarchive cannot find its end */
    size_t likeliest_password;

    /* Of a zip whose end record is believed. */
    bool has_directory;
    struct zip_end end;
    struct zip_members members;
    enum { BY_DIRECTORY, ONE_BY_ONE /* after damage that stops libarchive */, UNLISTED } stage;
    size_t next_member; /* before which unlisted ones are being sought */
    uint64_t sought_to;
};

static bool stores_as_it_is(enum archive_type type)
{
    return type == ARCHIVE_TAR || type == ARCHIVE_CPIO || type == ARCHIVE_AR || type == ARCHIVE_ISO;
}

static uint64_t offset_of(struct archive_reader *own)
{
    return own->view_start + libarchive_offset(own->library);
}

static bool start_on_part(struct archive_reader *own, struct extent part, bool seeks, struct error *error)
{
    libarchive_stop(own->library);
    reader_close(own->view, &own->damage);
    own->view = reader_of_slice(own->node->blob, part);
    own->view_start = part.start;
    return libarchive_start(own->library, own->view, own->format, seeks, error);
}

/* The size that an ISO image or a cabinet says that it has; 0 for the other formats. */
static uint64_t stated_size(enum archive_type type, struct text head)
{
    enum { CAB_SIZE = 8, ISO_BLOCKS = ISO_DESCRIPTORS + 80 };
    size_t at = type == ARCHIVE_CAB ? CAB_SIZE : ISO_BLOCKS;
    if ((type != ARCHIVE_CAB && type != ARCHIVE_ISO) || head.length < at + 4)
        return 0;
    return little_endian(head.bytes + at, 4) * (type == ARCHIVE_ISO ? ISO_BLOCK : 1);
}

/* The members' data lies between the first 32 bytes and the header that those point to. */
static void cover_7z(struct archive_reader *own)
{
    enum { SIGNATURE = 32, AT_HEADER_OFFSET = 12 };
    struct text head = reader_peek(own->reader, SIGNATURE);
    uint64_t length = head.length < SIGNATURE
                          ? 0
                          : MIN(little_endian(head.bytes + AT_HEADER_OFFSET, 8), own->node->blob->size);
    gaps_cover(own->node->gaps, (struct extent){own->start + SIGNATURE, own->start + SIGNATURE + length});
}

/* An end record whose archive starts later is that of one inside this or after it. One whose directory comes
 * earlier is that of an archive that has been read. */
static bool start_reading(struct archive_reader *own)
{
    struct reader *reader = own->reader;
    if (own->type == ARCHIVE_7Z)
        cover_7z(own);
    if (own->format->needs_blob) {
        return start_on_part(own, (struct extent){own->start, reader_drain(reader)}, true, &own->damage);
    }
    if (own->type == ARCHIVE_ZIP && own->node->blob) {
        own->has_directory = zip_find_end(reader, &own->end) && own->end.start <= own->start &&
                             own->end.directory >= own->start;
        own->members = own->has_directory ? zip_list_members(reader, &own->end) : own->members;
        reader_seek(reader, (int64_t)own->start, SEEK_SET);
    }
    if (own->has_directory && own->end.is_split)
        return REFUSE(&own->damage, REASON_UNSUPPORTED,
                      "not searched: it is the last part of a split zip archive; `zip -s 0` joins the parts");
    if (own->has_directory)
        return start_on_part(own, (struct extent){own->end.start, own->end.record_end}, true, &own->damage);
    own->stated_size = stated_size(own->type, reader_peek(reader, TAR_BLOCK));
    return libarchive_start(own->library, reader, own->format, false, &own->damage);
}

/* Old archives of version 4 have no end block, and just stop. */
static bool has_rar_end(struct archive_reader *own)
{
    struct text around = libarchive_surroundings(own->library);
    if (own->type == ARCHIVE_RAR5)
        return memmem(around.bytes, around.length, "\x1d\x77\x56\x51\3\5\4\0", 8) != NULL;
    bool has_end_block = memmem(around.bytes, around.length, "\x7b\0\x40", 3) != NULL;
    libarchive_stop(own->library);
    return has_end_block || reader_peek(own->reader, 1).length == 0;
}

/* libarchive takes the end of the data for the end of the archive if it comes between members. Reading on to
 * the end also lets a decompressor below check its checksum. */
static bool is_whole(struct archive_reader *own)
{
    struct reader *reader = own->reader;
    uint64_t least = own->stated_size, listed;
    if (own->type == ARCHIVE_TAR)
        least = libarchive_header_offset(own->library) - own->start + TAR_BLOCK;
    if ((own->type == ARCHIVE_RAR || own->type == ARCHIVE_RAR5) && !has_rar_end(own))
        return false;
    libarchive_stop(own->library);
    if (own->has_directory)
        return reader_seek(reader, (int64_t)own->end.comment_end, SEEK_SET) >= 0 &&
               own->entries >= own->end.members;
    if (own->type == ARCHIVE_ZIP)
        return zip_pass_directory(reader, &listed) && own->entries >= listed;
    if (own->type == ARCHIVE_LHA)
        return starts_with(reader_peek(reader, 1), "\0", 1);
    if (own->type == ARCHIVE_AR)
        return reader_peek(reader, 1).length == 0;
    return own->type == ARCHIVE_CPIO || reader_drain(reader) >= own->start + least;
}

/* The first damage stands, and one below the archive is the cause of any in it. */
static void note_damage(struct archive_reader *own, const char *what)
{
    if (!failed(&own->damage) && reader_error(own->reader))
        own->damage = *reader_error(own->reader);
    else if (!failed(&own->damage))
        error_set(&own->damage, "truncated or corrupt %s archive: %s", own->format->name, what);
}

static bool is_listed(const struct archive_reader *own)
{
    return own->has_directory && own->stage != UNLISTED;
}

static struct reader *stream_of(const struct archive_reader *own)
{
    return own->view ? own->view : own->reader;
}

/* `member` is what the directory says of the entry, or NULL. */
static void read_zip_header(struct archive_reader *own, const struct zip_member *member, uint64_t at)
{
    struct zip_header *header = &own->header;
    struct metadata *metadata = &own->entry.metadata;
    if (member) {
        *header =
            own->entry.is_encrypted ? zip_header_at(own->node->blob, member->offset) : (struct zip_header){0};
        header->crc = member->crc;
        header->size = metadata->size = member->size;
        header->stored_size = member->stored_size;
        metadata->has_size = true;
    } else {
        *header =
            is_listed(own) ? (struct zip_header){0} : zip_header_ending(libarchive_last_used(own->library));
        metadata->has_size &= !(header->flags & ZIP_HAS_DESCRIPTOR);
    }
    own->data_start = member ? member->offset + header->length : at;
    own->is_passed_by_hand = !member && own->entry.is_encrypted && header->flags & ZIP_ENCRYPTED;
}

/* Steps over the entry's data, and starts the library again after it. Returns where the data ends. */
static uint64_t pass_by_hand(struct archive_reader *own, struct spool *copy, struct error *error)
{
    struct reader *stream = stream_of(own);
    libarchive_stop(own->library);
    zip_pass_data(stream, &own->header, copy, error);
    uint64_t end = own->view_start + reader_offset(stream);
    own->is_in_entry = own->is_passed_by_hand = false;
    gaps_uncover_from(own->node->gaps, end);
    if (own->stage == UNLISTED && end - own->data_start == own->header.stored_size)
        own->sought_to = MAX(own->sought_to, end);
    if (own->stage != UNLISTED)
        zip_skip_to_record(stream);
    libarchive_start(own->library, stream, own->format, false,
                     &(struct error){0}); /* next_entry sees a failure */
    return end;
}

/* Notes where the entry's data is. Where that is not stored as it is, its end is known only once it has been
 * passed. A cabinet's members are compressed together. */
static void begin_entry(struct archive_reader *own)
{
    const struct archived *entry = &own->entry;
    uint64_t at = offset_of(own);
    struct zip_member *member = is_listed(own) ? zip_member_before(&own->members, at) : NULL;
    bool is_in_place = member ? member->is_stored && !entry->is_encrypted
                              : stores_as_it_is(own->type) && own->type != ARCHIVE_ISO;
    own->place =
        (struct extent){at, is_in_place && !entry->is_sparse ? at + (uint64_t)MAX(entry->size, 0) : at};
    own->is_in_entry = true;
    if (own->type == ARCHIVE_ZIP)
        read_zip_header(own, member, at);
    if (member) {
        member->end = at + (entry->is_file ? member->stored_size : 0);
        gaps_cover(own->node->gaps, (struct extent){at, member->end});
    } else if (own->type == ARCHIVE_CAB) {
        gaps_cover(own->node->gaps, (struct extent){at, own->start + own->stated_size});
    } else if (!stores_as_it_is(own->type) && own->type != ARCHIVE_7Z && entry->is_file) {
        gaps_cover(own->node->gaps, (struct extent){at, UINT64_MAX});
    }
}

/* libarchive skips a streamed member of unknown size up to the first marker that it sees, which may be one of
 * an archive inside. In reading it checks each marker. */
static void end_entry(struct archive_reader *own)
{
    struct error fault = {0};
    if (own->is_passed_by_hand)
        pass_by_hand(own, NULL, &fault);
    bool was_in_entry = own->is_in_entry, is_streamed_zip = own->type == ARCHIVE_ZIP && !is_listed(own);
    own->is_in_entry = false;
    if (!was_in_entry || is_listed(own) || own->type == ARCHIVE_7Z || own->type == ARCHIVE_CAB)
        return;
    bool must_read = is_streamed_zip ? own->entry.size < 0 && !own->entry.is_encrypted
                                     : own->node->gaps && stores_as_it_is(own->type);
    if (must_read && !libarchive_is_broken(own->library))
        libarchive_finish_entry(own->library, &fault);
    if (!libarchive_is_broken(own->library))
        libarchive_skip_entry(own->library, &fault);
    if (own->stage != UNLISTED && !failed(&own->damage) &&
        (is_streamed_zip || libarchive_is_broken(own->library)))
        own->damage = fault;
    if (!stores_as_it_is(own->type))
        gaps_uncover_from(own->node->gaps, offset_of(own));
    if (own->stage == UNLISTED && !failed(&fault))
        own->sought_to = MAX(own->sought_to, offset_of(own));
}

static bool read_member_at(struct archive_reader *own, uint64_t offset, struct error *error)
{
    return start_on_part(own, (struct extent){offset, own->end.record_end}, false, error) &&
           libarchive_next(own->library, &own->entry, error) == ENTRY_READ;
}

static enum entry_status salvage_entry(struct archive_reader *own)
{
    if (own->entries + 1 >= own->members.count)
        return ENTRY_END;
    if (read_member_at(own, own->members.items[own->entries].offset, &own->damage))
        return ENTRY_READ;
    note_damage(own, "a member is not where its directory says");
    return ENTRY_DAMAGED;
}

/* A reader of a stream would find the members that the directory omits, so they are sought between the
 * others. */
static enum entry_status find_unlisted_entry(struct archive_reader *own)
{
    for (; own->next_member < own->members.count; own->next_member++) {
        const struct zip_member *member = &own->members.items[own->next_member];
        for (uint64_t offset;
             zip_find_header(own->reader, (struct extent){own->sought_to, member->offset}, &offset);) {
            own->sought_to = offset + 1;
            if (read_member_at(own, offset, &(struct error){0}))
                return ENTRY_READ;
        }
        bool is_last = own->next_member + 1 == own->members.count;
        own->sought_to = MAX(own->sought_to, member->end || is_last ? member->end : member[1].offset);
    }
    return ENTRY_END;
}

static enum entry_status next_entry(struct archive_reader *own)
{
    end_entry(own);
    enum entry_status status = ENTRY_FATAL;
    if (own->stage == BY_DIRECTORY && !libarchive_is_broken(own->library))
        status = libarchive_next(own->library, &own->entry, &own->damage);
    if (own->stage == BY_DIRECTORY && status == ENTRY_FATAL && own->has_directory)
        own->stage = ONE_BY_ONE;
    if (own->stage == ONE_BY_ONE)
        status = salvage_entry(own);
    own->entries += status == ENTRY_READ || status == ENTRY_DAMAGED;
    if (status == ENTRY_END && own->has_directory)
        own->stage = UNLISTED;
    if (own->stage == UNLISTED)
        status = find_unlisted_entry(own);
    if (status == ENTRY_READ)
        begin_entry(own);
    return status;
}

/* Whoever asks for a mail wants what is attached to it, so there only an --exclude leaves a member out. */
static struct node *member_named(struct node *archive, const char *name)
{
    return node_create_member(archive, name, name,
                              globs_exclude_folder_of(archive->options->folders, name) ? GLOBS_LEAVE_IT
                              : archive->is_carved                                     ? GLOBS_ONLY_EXCLUDE
                                                                                       : GLOBS_APPLY);
}

/* A file with several names has its data under one: in cpio the last, and elsewhere the first. This is for
 * the others. */
static void note_link(struct archive_reader *own, struct node *link, const char *first_name)
{
    struct node *first = member_named(own->node, first_name);
    struct error error;
    if (own->node->request == HOLDS_REQUESTED && link->request != NOT_REQUESTED) {
        (void)REFUSE(&error, REASON_UNSUPPORTED, "not searched: it is a hard link to %s, which has its data",
                     own->type == ARCHIVE_CPIO ? "a later member" : first_name);
        node_add_error(link, &error, WHOLE_INPUT);
    } else if (own->type == ARCHIVE_CPIO && node_most_interest(link) == WANTS_ALL) {
        intern_add(&own->wanted_links, first_name, strlen(first_name));
    } else if (own->type != ARCHIVE_CPIO && node_most_interest(link) > node_most_interest(first)) {
        (void)REFUSE(&error, REASON_UNSUPPORTED,
                     "not searched: it is a hard link to %s, which the globs leave out", first_name);
        node_add_error(link, &error, WHOLE_INPUT);
    }
    node_release(first);
    node_set_glob_rule(link, GLOBS_LEAVE_IT);
}

/* The stored bytes of an encrypted entry, which are read once for each password that seems to fit. */
static struct blob *hold_encrypted_data(struct archive_reader *own, struct error *error)
{
    struct blob *blob = own->node->blob;
    if (blob) {
        uint64_t end = own->is_passed_by_hand ? pass_by_hand(own, NULL, error)
                                              : own->data_start + own->header.stored_size;
        return blob_slice(blob, (struct extent){.start = own->data_start, .end = end});
    }
    struct spool *copy = spool_create(LARGEST_COPY_IN_MEMORY);
    pass_by_hand(own, copy, error);
    return &copy->blob;
}

/* Returns NULL with an error. */
static struct reader *open_encrypted(struct archive_reader *own, struct error *error)
{
    const struct passwords *passwords = &own->node->options->passwords;
    struct reader *reader = NULL;
    if (own->type != ARCHIVE_ZIP) {
        (void)REFUSE(error, REASON_ENCRYPTED,
                     "not searched: it is encrypted, and decrypting %s is not supported", own->format->name);
    } else if (passwords->count == 0) {
        (void)REFUSE(error, REASON_ENCRYPTED, ZIP_NEEDS_PASSWORD);
    } else if (!(own->header.flags & ZIP_ENCRYPTED)) {
        (void)REFUSE(error, REASON_ENCRYPTED,
                     "not searched: it is encrypted, and its header is damaged or unusual");
    } else {
        struct blob *data = hold_encrypted_data(own, error);
        if (!failed(error))
            reader =
                reader_of_encrypted_member(data, &own->header, passwords, &own->likeliest_password, error);
        blob_release(data);
    }
    return reader;
}

static struct node *member_of_entry(struct archive_reader *own)
{
    const struct archived *entry = &own->entry;
    struct node *member = member_named(own->node, entry->name);
    const char *first_name = entry->link ? entry->link : entry->name;
    member->metadata = entry->metadata;
    member->is_recovered |= own->stage == UNLISTED;
    if (entry->size <= 0 && (entry->link || (own->type == ARCHIVE_CPIO && entry->has_other_names)))
        note_link(own, member, first_name);
    else if (intern_find(&own->wanted_links, first_name, strlen(first_name)) != NO_ID)
        node_set_glob_rule(member, GLOBS_TAKE_IT);
    if (node_most_interest(member) == WANTS_NOTHING)
        return member;
    struct error error = {0};
    const struct zip_member *listed =
        is_listed(own) ? zip_member_before(&own->members, own->place.start) : NULL;
    member->packed_size = listed ? listed->stored_size : 0;
    bool is_nested = own->node->member; /* and so its members are read in turn anyway */
    if (listed && !is_nested && !entry->is_encrypted && entry->size == (int64_t)listed->size)
        member->stream = reader_of_zip_member(own->node->blob, listed, own->place.start);
    member->has_own_stream = member->stream;
    if (!member->stream)
        member->stream =
            entry->is_encrypted ? open_encrypted(own, &error) : libarchive_reader(own->library, entry);
    node_add_error(member, &error, WHOLE_INPUT);
    member->place = own->node->blob ? own->place : (struct extent){0};
    return member;
}

/* 7z and xar compress their directories. */
static void note_names(struct archive_reader *own)
{
    if (!own->node->gaps || (own->type != ARCHIVE_7Z && own->type != ARCHIVE_XAR) ||
        own->node->request != REQUESTED)
        return;
    bytes_format(&own->names, "%s\n", own->entry.name);
    if (own->entry.target)
        bytes_format(&own->names, "%s\n", own->entry.target);
}

static struct node *node_of_names(struct archive_reader *own)
{
    struct spool *spool = spool_create(SIZE_MAX);
    spool_append(spool, (struct text){own->names.items, own->names.count}, &(struct error){0});
    struct node *node = node_of_gaps(own->node, &spool->blob, (struct extents){0});
    blob_release(&spool->blob);
    own->names.count = 0;
    return node;
}

/* Some tools mark even a folder as encrypted. */
static bool is_empty_folder(const struct archived *entry)
{
    size_t length = strlen(entry->name);
    return entry->size == 0 && length > 0 && entry->name[length - 1] == '/';
}

/* After a damaged tar header, libarchive looks a block at a time for the next. */
static struct node *next_member(struct container *container, struct error *error)
{
    struct archive_reader *own = (struct archive_reader *)container;
    const struct archived *entry = &own->entry;
    for (unsigned failures = 0; !own->has_ended;) {
        enum entry_status status = next_entry(own);
        if (status == ENTRY_READ)
            note_names(own);
        if (status == ENTRY_READ &&
            (entry->is_file || entry->link || (entry->is_encrypted && !is_empty_folder(entry))))
            return member_of_entry(own);
        if (status == ENTRY_END && !is_whole(own))
            note_damage(own, "its end, or a member that it lists, is missing");
        if (status == ENTRY_FATAL)
            note_damage(own, "any later members were not searched");
        failures += status == ENTRY_DAMAGED && own->type != ARCHIVE_TAR && own->stage == BY_DIRECTORY;
        own->has_ended = status == ENTRY_END || status == ENTRY_FATAL || failures > MOST_FAILURES;
    }
    libarchive_stop(own->library);
    if (own->names.count > 0)
        return node_of_names(own);
    *error = own->damage;
    return NULL;
}

static void close_archive(struct container *container)
{
    struct archive_reader *own = (struct archive_reader *)container;
    libarchive_free(own->library);
    reader_close(own->view, &own->damage); /* the members that met its failures have told them */
    intern_free(&own->wanted_links);
    free(own->members.items);
    free(own->names.items);
    free(own);
}

struct container *open_archive(struct node *node, const struct format *format, struct error *error)
{
    enum archive_type type = format->archive;
    struct libarchive *library = libarchive_create(stores_as_it_is(type) ? node->gaps : NULL, error);
    if (!library)
        return NULL;
    struct archive_reader *own = allocate(1, sizeof *own);
    uint64_t start = reader_offset(node->stream);
    *own = (struct archive_reader){
        .container = {.next = next_member,
                      .close = close_archive,
                      .is_solid = format->is_judged_whole && (type != ARCHIVE_ZIP || !node->blob)},
        .node = node,
        .library = library,
        .format = format,
        .type = type,
        .reader = node->stream,
        .start = start,
        .sought_to = start};
    node->has_zip_headers |= type == ARCHIVE_ZIP;
    own->has_ended = !start_reading(own);
    return &own->container;
}
