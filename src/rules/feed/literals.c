#include "rules/feed/literals.h"

static struct text joined(const struct indicator *indicator, bool with_port, struct bytes *scratch)
{
    if (indicator->path.length == 0)
        return indicator->host;
    scratch->count = 0;
    bytes_append(scratch, indicator->host.bytes, indicator->host.length);
    bytes_append(scratch, indicator->port.bytes, with_port ? indicator->port.length : 0);
    bytes_append(scratch, indicator->path.bytes, indicator->path.length);
    return (struct text){scratch->items, scratch->count};
}

void add_literals(struct pattern_list *list, const struct indicator *indicator, struct text label,
                  struct bytes *scratch)
{
    pattern_list_add_named(list, joined(indicator, false, scratch), indicator->name, label, indicator->kind);
    if (indicator->port.length > 0)
        pattern_list_add_named(list, joined(indicator, true, scratch), indicator->name, label,
                               indicator->kind);
}
