#include "input/image/image_file.h"

#include <inttypes.h>

size_t image_file_read_some(const struct image_file *file, void *to, size_t size, uint64_t place,
                            struct error *error)
{
    struct error fault;
    fault.message[0] = '\0';
    size_t count = blob_read(file->blob, to, size, place, NULL, &fault);
    if (failed(&fault))
        (void)REFUSE(error, fault.reason, "%s: %s", file->path, fault.message);
    else if (count < size)
        error_set(error, "the image is cut short or damaged (%s has no byte %" PRIu64 ")", file->path,
                  place + count);
    return count;
}

/* What lies past the file's end is no hole: reading it is an error. */
bool image_file_has_hole(const struct image_file *file, uint64_t place, uint64_t *length)
{
    struct blob *blob = file->blob;
    if (place >= file->size || !blob->end_of_run)
        return false;
    uint64_t data = blob->end_of_run(blob, place, true),
             end = data > place ? data : blob->end_of_run(blob, place, false);
    *length = end > place ? MIN(*length, end - place) : *length;
    return data > place;
}

void image_file_expect(const struct image_file *file, uint64_t place, uint64_t length)
{
    if (file->blob->expect && place < file->size)
        file->blob->expect(file->blob, place, MIN(length, file->size - place));
}

/* A page starts at the entry that was missed, because tables are read forwards. */
const uint8_t *table_entry(struct table_cache *cache, const struct image_file *file, uint64_t place,
                           size_t size, struct error *error)
{
    size_t page = 0;
    for (size_t i = 0; i < TABLE_PAGES; i++) {
        struct table_page_name *name = &cache->names[i];
        if (name->file == file && place >= name->start && name->length >= size &&
            place - name->start <= name->length - size) {
            name->last_use = ++cache->uses;
            return cache->pages[i] + (place - name->start);
        }
        page = name->last_use < cache->names[page].last_use ? i : page;
    }
    size_t length = (size_t)MAX(MIN(TABLE_PAGE, file->size - MIN(place, file->size)), size);
    bool is_read = image_file_read(file, cache->pages[page], length, place, error);
    cache->names[page] = (struct table_page_name){
        .file = is_read ? file : NULL, .start = place, .last_use = ++cache->uses, .length = length};
    return is_read ? cache->pages[page] : NULL;
}
