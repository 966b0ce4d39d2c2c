#include "input/image/disk_member.h"

#include "input/member_path.h"

struct disk_member *disk_member_create(const char *outer, const char *name, const char *remark)
{
    struct disk_member *member = allocate(1, sizeof *member);
    size_t length = strlen(name);
    member->name = format_string("%s%s", name, remark);
    member->path = path_within(outer, member->name);
    member->name[length] = '\0';
    return member;
}

struct disk_member *disk_member_of_news(const char *path, const struct error *problem,
                                        const struct error *warning)
{
    struct disk_member *member = allocate(1, sizeof *member);
    member->path = path ? copy_string(path) : NULL;
    member->problem = problem ? copy_string(problem->message) : NULL;
    member->warning = warning ? copy_string(warning->message) : NULL;
    return member;
}

void disk_member_free(struct disk_member *member)
{
    if (!member)
        return;
    blob_release(member->disk);
    void *owned[] = {member->path,    member->name,    member->regions.items,
                     member->problem, member->warning, member};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}

uint64_t disk_member_size(const struct disk_member *member)
{
    uint64_t size = member->disk && member->kind < MEMBER_SLACK ? member->disk->size : 0;
    for (size_t i = 0; i < member->regions.count; i++)
        size += member->regions.items[i].extent.end - member->regions.items[i].extent.start;
    return size;
}
