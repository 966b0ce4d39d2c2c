#include "input/event/zone.h"

#include <stdio.h>
#include <time.h>

#include "input/event/date.h"

static bool is_in_database(const char *name)
{
    const char *folder = getenv("TZDIR");
    char *path = *name == '/'
                     ? copy_string(name)
                     : format_string("%s/%s", folder && *folder ? folder : "/usr/share/zoneinfo", name);
    char magic[4];
    FILE *file = fopen(path, "re");
    bool is_zone =
        file && fread(magic, sizeof magic, 1, file) == 1 && memcmp(magic, "TZif", sizeof magic) == 0;
    if (file)
        fclose(file);
    free(path);
    return is_zone;
}

static bool is_utc(const char *name)
{
    return strcasecmp(name, "UTC") == 0 || strcasecmp(name, "GMT") == 0 || strcmp(name, "Z") == 0;
}

/* TZ may also spell out its rules, as in CET-1CEST,M3.5.0,M10.5.0/3. */
static bool is_usable_variable(const char *value)
{
    if (!value)
        return true;
    value += *value == ':';
    size_t letters = strcspn(value, "+-/0123456789");
    return !*value || is_utc(value) || is_in_database(value) ||
           (letters >= 3 && value[letters] && value[letters] != '/');
}

bool zone_choose(const char *name, struct error *error)
{
    int32_t offset = 0;
    char *value = NULL;
    if (name && (is_utc(name) || read_whole_offset(text_of(name), &offset)))
        value = format_string("<ZONE>%c%d:%02d", offset > 0 ? '-' : '+', abs(offset) / HOUR,
                              abs(offset) % HOUR / MINUTE); /* POSIX counts westwards */
    else if (name && is_in_database(name))
        value = format_string(":%s", name);
    else if (name)
        return FAIL(
            error, "%s is no zone in this machine's database; write one such as Europe/Berlin, UTC or +02:00",
            name);
    if (value && setenv("TZ", value, true) != 0)
        out_of_memory();
    free(value);
    tzset();
    return name || is_usable_variable(getenv("TZ")) ||
           FAIL(error, "TZ=%s is no zone in this machine's database", getenv("TZ"));
}

bool zone_is(struct text name)
{
    const char *own = getenv("TZ");
    own = own && *own == ':' ? own + 1 : own;
    return own && strlen(own) == name.length && memcmp(own, name.bytes, name.length) == 0;
}

static int32_t offset_at(int64_t seconds, char name[LONGEST_ZONE_NAME + 1])
{
    struct tm parts = {0};
    localtime_r(&(time_t){seconds}, &parts);
    if (name)
        snprintf(name, LONGEST_ZONE_NAME + 1, "%s", parts.tm_zone ? parts.tm_zone : "");
    return (int32_t)parts.tm_gmtoff;
}

/* No offset is as long as a day, and no zone has changed its clocks twice in three days. */
static const struct zone_day *day_of(struct zone_cache *cache, int64_t local)
{
    int64_t number = local / DAY - (local % DAY < 0);
    struct zone_day *day = &cache->days[(uint64_t)number % CACHED_DAYS];
    if (day->is_filled && day->day == number)
        return day;
    int64_t before = (number - 1) * DAY;
    *day = (struct zone_day){.day = number, .change = (number + 2) * DAY, .is_filled = true};
    day->offsets[0] = offset_at(before, day->names[0]);
    day->offsets[1] = offset_at(day->change, day->names[1]);
    while (day->offsets[0] != day->offsets[1] && day->change - before > 1) {
        int64_t middle = before + (day->change - before) / 2;
        *(offset_at(middle, NULL) == day->offsets[0] ? &before : &day->change) = middle;
    }
    return day;
}

struct event_time zone_time(struct zone_cache *cache, int64_t local)
{
    const struct zone_day *day = day_of(cache, local);
    int64_t old = local - day->offsets[0], new = local - day->offsets[1];
    bool old_holds = old < day->change, new_holds = new >= day->change;
    return (struct event_time){.seconds = new_holds && !old_holds ? new : old,
                               .other = old_holds && !new_holds ? old : new,
                               .state = TIME_KNOWN};
}

bool zone_has_name(struct zone_cache *cache, int64_t local, struct text name, int32_t *offset)
{
    const struct zone_day *day = day_of(cache, local);
    size_t likelier = local - day->offsets[0] >= day->change;
    for (size_t i = 0; i < 2; i++) {
        const char *own = day->names[i ^ likelier];
        if (strlen(own) == name.length && memcmp(own, name.bytes, name.length) == 0) {
            *offset = day->offsets[i ^ likelier];
            return true;
        }
    }
    return false;
}
