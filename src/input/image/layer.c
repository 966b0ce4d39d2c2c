/* What several formats have in common. */
#include "input/image/layer.h"

#include <iconv.h>
#include <stdio.h>

bool map_raw(const struct layer *layer, struct table_cache *cache, uint64_t offset, struct mapping *mapping,
             struct error *error)
{
    (void)cache, (void)error;
    *mapping = (struct mapping){
        .kind = IN_PLAIN_FILE, .length = layer->size - offset, .file = layer->file, .place = offset};
    return true;
}

bool map_by_bitmap(struct table_cache *cache, uint64_t bitmap, uint64_t offset, uint32_t sector_size,
                   bool is_high_bit_first, struct mapping *mapping, struct error *error)
{
    uint64_t sector = offset / sector_size;
    const uint8_t *bits = table_entry(cache, mapping->file, bitmap + sector / 64 * 8, 8, error);
    if (!bits)
        return false;
    unsigned first = sector % 64, end = first, flip = is_high_bit_first ? 7 : 0,
             is_set = bits[first / 8] >> (first % 8 ^ flip) & 1;
    while (end < 64 && (bits[end / 8] >> (end % 8 ^ flip) & 1) == is_set)
        end++;
    mapping->kind = is_set ? mapping->kind : IN_PARENT;
    mapping->length = MIN(mapping->length, (uint64_t)(end - first) * sector_size - offset % sector_size);
    return true;
}

char *name_from(const char *encoding, struct text name)
{
    size_t room = 4 * name.length;
    char *converted = allocate(room + 1, 1), *in = (char *)name.bytes, *out = converted;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return converted;
    if (iconv(converter, &in, &name.length, &out, &room) == (size_t)-1 &&
        !memchr(converted, 0, (size_t)(out - converted)))
        *converted = '\0';
    iconv_close(converter);
    return converted;
}

void write_guid(char identity[LONGEST_IDENTITY], const uint8_t *bytes)
{
    snprintf(identity, LONGEST_IDENTITY, "%08x-%04x-%04x-%04x-%04x%08x", (unsigned)little_endian(bytes, 4),
             (uint16_t)little_endian(bytes + 4, 2), (uint16_t)little_endian(bytes + 6, 2),
             (uint16_t)big_endian(bytes + 8, 2), (uint16_t)big_endian(bytes + 10, 2),
             (unsigned)big_endian(bytes + 12, 4));
}
