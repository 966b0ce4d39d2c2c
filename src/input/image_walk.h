/* Under --image, any part of an image stands for all of it, and each image is handed on once. */
#ifndef GPUGREP_INPUT_IMAGE_WALK_H
#define GPUGREP_INPUT_IMAGE_WALK_H

#include "input/walk.h"

/* walk_open, with that and sorting if the options ask for them. */
struct walk *walk_inputs(const struct walk_options *options);

#endif
