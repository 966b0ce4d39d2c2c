#include "input/event/zone_names.h"

#include "characters.h"

/* Each of these is the name of several zones, or has changed its offset, or is also a word. */
static bool is_unsure(struct text name)
{
    static const char names[][6] = {
        "CST",  "IST",  "ACT",  "AFT",  "ALMT", "AMST", "AMT",   "ANAT",  "AQTT", "ART",  "AZOST", "AZOT",
        "AZT",  "BDT",  "BNT",  "BOT",  "BTT",  "CAT",  "CHADT", "CHAST", "ChST", "CLST", "CLT",   "COT",
        "CVT",  "EAT",  "ECT",  "EGST", "EGT",  "FET",  "FJT",   "FKST",  "FKT",  "FNT",  "GFT",   "GST",
        "GYT",  "HADT", "HAST", "HDT",  "HOVT", "IRDT", "IRKT",  "IRST",  "KGT",  "KRAT", "LHDT",  "LHST",
        "MAGT", "MEST", "MET",  "MMT",  "MSD",  "MUT",  "MVT",   "NCT",   "NFT",  "NOVT", "OMST",  "PET",
        "PETT", "PGT",  "PYST", "PYT",  "SAKT", "SAMT", "SBT",   "SCT",   "SLST", "SRT",  "SST",   "TAHT",
        "TJT",  "TLT",  "TMT",  "ULAT", "UYST", "UYT",  "UZT",   "VET",   "VLAT", "VOLT", "VUT",   "WAST",
        "WAT",  "WGST", "WGT",  "WIT",  "WST",  "YAKT", "YEKT"};
    for (size_t i = 0; name.length > 0 && name.length < sizeof *names && i < COUNT_OF(names); i++)
        if (name.bytes[0] == (uint8_t)names[i][0] && !names[i][name.length] &&
            memcmp(name.bytes, names[i], name.length) == 0)
            return true;
    return false;
}

bool look_up_zone(struct text name, struct stamp *stamp)
{
    static const struct {
        char name[6];
        int16_t minutes;
    } zones[] = {{"UTC", 0},     {"GMT", 0},    {"Z", 0},       {"UT", 0},      {"WET", 0},    {"WEST", 60},
                 {"BST", 60},    {"CET", 60},   {"CEST", 120},  {"EET", 120},   {"EEST", 180}, {"SAST", 120},
                 {"IDT", 180},   {"MSK", 180},  {"PKT", 300},   {"WIB", 420},   {"HKT", 480},  {"SGT", 480},
                 {"AWST", 480},  {"JST", 540},  {"KST", 540},   {"ACST", 570},  {"ACDT", 630}, {"AEST", 600},
                 {"AEDT", 660},  {"NZST", 720}, {"NZDT", 780},  {"NST", -210},  {"NDT", -150}, {"AST", -240},
                 {"ADT", -180},  {"EST", -300}, {"EDT", -240},  {"CDT", -300},  {"MST", -420}, {"MDT", -360},
                 {"PST", -480},  {"PDT", -420}, {"AKST", -540}, {"AKDT", -480}, {"HST", -600}, {"BRT", -180},
                 {"BRST", -120}, {"ICT", 420},  {"WITA", 480},  {"MYT", 480},   {"PHT", 480},  {"NPT", 345},
                 {"TRT", 180},   {"MEZ", 60},   {"MESZ", 120}};
    for (size_t i = 0; name.length > 0 && name.length < sizeof zones->name && i < COUNT_OF(zones); i++) {
        if (name.bytes[0] == (uint8_t)zones[i].name[0] && !zones[i].name[name.length] &&
            memcmp(name.bytes, zones[i].name, name.length) == 0) {
            stamp->has_offset = true;
            stamp->offset = zones[i].minutes * MINUTE;
            return true;
        }
    }
    return is_unsure(name);
}

size_t length_of_place(struct text text)
{
    static const char *const areas[] = {
        "Africa/", "America/", "Antarctica/", "Arctic/", "Asia/",   "Atlantic/", "Australia/", "Brazil/",
        "Canada/", "Chile/",   "Etc/",        "Europe/", "Indian/", "Mexico/",   "Pacific/",   "US/"};
    size_t length = 0;
    while (length < text.length && (is_alphanumeric(text.bytes[length]) ||
                                    (text.bytes[length] && strchr("/_+-", text.bytes[length]))))
        length++;
    for (size_t i = 0; i < COUNT_OF(areas); i++)
        if (starts_with(text, areas[i], strlen(areas[i])))
            return length;
    return 0;
}
