/* Dates are counted in years that start on 1 March, so that a leap day comes last. The C library would take a
 * lock for each. */
#include "input/event/time.h"

enum { DAYS_IN_400_YEARS = 146097, DAYS_BEFORE_1970 = 719468 + DAYS_IN_400_YEARS /* from March of -400 */ };

struct date {
    int64_t year;
    int month, day;
};

int64_t days_of_date(int year, int month, int day)
{
    int64_t years = (int64_t)year + 400 - (month < 3);
    return years * 365 + years / 4 - years / 100 + years / 400 + (153 * ((month + 9) % 12) + 2) / 5 + day -
           1 - DAYS_BEFORE_1970;
}

static int64_t floor_of(int64_t number, int64_t unit)
{
    return number / unit - (number % unit < 0);
}

static struct date date_of_time(int64_t seconds)
{
    int64_t days = floor_of(seconds, DAY) + DAYS_BEFORE_1970, era = floor_of(days, DAYS_IN_400_YEARS);
    int in_era = (int)(days - era * DAYS_IN_400_YEARS),
        years = (in_era - in_era / 1460 + in_era / 36524 - in_era / 146096) / 365,
        in_year = in_era - (years * 365 + years / 4 - years / 100), months = (5 * in_year + 2) / 153;
    return (struct date){.year = (era - 1) * 400 + years + (months >= 10),
                         .month = (months + 2) % 12 + 1,
                         .day = in_year - (153 * months + 2) / 5 + 1};
}

int year_of_time(int64_t seconds)
{
    int64_t year = date_of_time(seconds).year;
    return (int)MAX(MIN(year, 9999), 0);
}

bool is_valid_date(int year, int month, int day)
{
    static const uint8_t lengths[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return month >= 1 && month <= 12 && day >= 1 && day <= lengths[month - 1] + (month == 2 && is_leap);
}

void append_time(struct bytes *out, int64_t seconds)
{
    struct date date = date_of_time(seconds);
    int clock = (int)((seconds % DAY + DAY) % DAY);
    bytes_format(out, "%04lld-%02d-%02dT%02d:%02d:%02dZ", (long long)date.year, date.month, date.day,
                 clock / HOUR, clock % HOUR / MINUTE, clock % MINUTE);
}

static bool has_instant(const struct time_window *window, struct instant instant)
{
    return !is_before(instant, window->since) && is_before(instant, window->until);
}

bool window_admits(const struct time_window *window, struct event_time time)
{
    struct instant one = {time.seconds, time.nanoseconds}, other = {time.other, time.nanoseconds};
    if (time.state != TIME_KNOWN)
        return true;
    if (time.is_a_day)
        return is_before(one, window->until) && time.other >= window->since.seconds;
    return has_instant(window, one) || has_instant(window, other);
}
