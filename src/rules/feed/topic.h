/* What a heading, a column's name or a feed's word for a type says about the values under it. */
#ifndef GPUGREP_RULES_FEED_TOPIC_H
#define GPUGREP_RULES_FEED_TOPIC_H

#include "base/bytes.h"

enum topic {
    TOPIC_NONE,
    TOPIC_INDICATORS, /* "C2 servers", "dst_ip" */
    TOPIC_REFERENCES, /* "See also", "reporter" */
    TOPIC_OTHER,      /* "File names", "version" */
};

/* For a heading in a report, or the words before a value on its line. */
enum topic topic_of_heading(struct text heading);

/* For a table's column, or a key in JSON. */
enum topic topic_of_column(struct text name);

/* For a value in a column of types. MISP's "link" leads to a report, and another feed's may be phishing. */
enum topic topic_of_type(struct text type, bool is_misp);

/* Whether the title can mean nothing but references. */
bool names_references(struct text title);

/* Whether the path ends as a program's or a script's does, and so leads to no article. */
bool names_program(struct text path);

/* Whether it is a sandbox's or a scanner's, to which reports link for evidence. */
bool is_scanner(struct text host);

bool names_links(struct text column);
bool names_types(struct text column);

/* Whether it is one of the usual words for a type, such as "sha256". */
bool is_type_name(struct text word);

enum ending {
    ENDING_COMMON,  /* a top-level domain that is much used, in lower case */
    ENDING_OF_FILE, /* a top-level domain that is also a file's extension, such as zip */
    ENDING_RARE,    /* it may be one, or the name may be a program's or a package's */
};

enum ending ending_of(struct text host);

#endif
