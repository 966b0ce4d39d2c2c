#include "input/filesystem/tsk_library.h"

#include "input/codec/codec.h"

#ifdef HAS_TSK
struct tsk_library tsk;

#define OWN_SYMBOL(function) SYMBOL(struct tsk_library, function)

bool load_tsk(struct error *error)
{
    static const struct symbol symbols[] = {TSK_FUNCTIONS(OWN_SYMBOL)};
    return load_optional_library(TSK_SONAME, "libtsk19", symbols, COUNT_OF(symbols), &tsk, error);
}

void take_tsk_error(struct medium *medium, const char *what, struct error *error)
{
    const char *words = failed(&medium->last_fault) ? medium->last_fault.message : tsk.tsk_error_get();
    (void)REFUSE(error, failed(&medium->last_fault) ? medium->last_fault.reason : REASON_DAMAGED,
                 words ? "%s: %s" : "%s", what, words);
    medium->last_fault.message[0] = '\0';
    tsk.tsk_error_reset();
}

const TSK_FS_ATTR *find_attribute(TSK_FS_FILE *file, TSK_FS_ATTR_TYPE_ENUM type, const char *name)
{
    if (tsk.tsk_fs_file_attr_getsize(file) <= 0)
        return NULL;
    for (const TSK_FS_ATTR *attribute = file->meta->attr->head; attribute; attribute = attribute->next)
        if (attribute->flags & TSK_FS_ATTR_INUSE && attribute->type == type &&
            (!name || strcmp(attribute->name ? attribute->name : "", name) == 0))
            return attribute;
    return NULL;
}

size_t read_attribute(const TSK_FS_ATTR *attribute, void *to, size_t size, uint64_t offset)
{
    ssize_t got = tsk.tsk_fs_attr_read(attribute, (TSK_OFF_T)offset, to, size, TSK_FS_FILE_READ_FLAG_NONE);
    return (size_t)MAX(got, 0);
}
#endif
