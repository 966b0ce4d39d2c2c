# `make` builds ./gpugrep. README.md lists the other targets.

VERSION := 0.1.0

PREFIX ?= /usr/local
BUILD ?= build
PROGRAM ?= gpugrep
CFLAGS ?= -O2 -g -flto=auto
NVCC ?= $(firstword $(shell command -v nvcc) $(wildcard /usr/local/cuda/bin/nvcc))

WARNINGS := -Wall -Wextra -Wshadow -Wvla -Wstrict-prototypes -Wmissing-prototypes -Wformat -Wformat-security
HARDENING := -fstack-protector-strong -fstack-clash-protection -fPIE \
	$(if $(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS))$(findstring -fsanitize,$(CFLAGS)),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
LINK_HARDENING := -pie -Wl,-z,relro,-z,now,-z,noexecstack
LIBRARIES := -lpcre2-8 -ldl -pthread

FATBIN := $(BUILD)/kernels.fatbin
LANGUAGE = -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"' -DFATBIN='"$(FATBIN)"' \
	-Isrc -Icuda $(CUDA_HEADERS)
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(HARDENING) $(CPPFLAGS) $(CFLAGS) -pthread
LINK = $(CC) $(CFLAGS) $(LINK_HARDENING) $(LDFLAGS)

HAS_NVCC := $(if $(NVCC),$(shell command -v $(NVCC) 2>/dev/null))
ifneq ($(HAS_NVCC),)
CUDA_HEADERS := $(addprefix -isystem ,$(filter-out /usr/include,$(wildcard $(abspath $(dir $(realpath $(HAS_NVCC)))../include))))
SOURCES := $(filter-out src/gpu/absent.c,$(wildcard src/*/*.c))
else
SOURCES := $(filter-out src/gpu/%,$(wildcard src/*/*.c)) src/gpu/absent.c
endif
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o)
LIBRARY_OBJECTS := $(filter-out %/main.o,$(OBJECTS))

.PHONY: all clean FORCE
.DELETE_ON_ERROR:

all: $(PROGRAM)

$(PROGRAM): $(OBJECTS)
	$(LINK) -o $@ $^ $(LIBRARIES) $(LDLIBS)
	@$(if $(HAS_NVCC),:,echo "nvcc was not found: this gpugrep is CPU-only.")

$(BUILD)/%.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	$(COMPILE) -MD -MP -c -o $@ $<

# Changes when the compiler, its flags or the optional libraries' headers do, so that all is rebuilt.
$(BUILD)/flags: FORCE | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	@{ echo $(COMPILE) $(LINK) $(HAS_NVCC); \
	  for header in isa-l/igzip_lib.h archive.h zstd.h lzma.h bzlib.h lz4frame.h; do \
	    $(CC) $(CPPFLAGS) -E -include $$header - </dev/null >/dev/null 2>&1 && echo $$header; \
	  done; true; } >$@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

# Machine code for every architecture that nvcc knows, and PTX for those that come later. It is left
# uncompressed so that the simulator can read the PTX.
ARCHITECTURES = $(shell $(NVCC) --list-gpu-arch | sed 's/compute_//' | sort -n)
NVCC_FLAGS = -O3 --threads 0 $(shell $(NVCC) --help | grep -q -e --no-compress && echo --no-compress || echo -Xfatbin -compress=false) \
	$(foreach number,$(ARCHITECTURES),-gencode arch=compute_$(firstword $(ARCHITECTURES)),code=sm_$(number)) \
	-gencode arch=compute_$(firstword $(ARCHITECTURES)),code=compute_$(firstword $(ARCHITECTURES))

$(FATBIN): $(wildcard cuda/*) | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	$(NVCC) -fatbin $(NVCC_FLAGS) -Xptxas -v -o $@ cuda/kernels.cu 2>$(BUILD)/ptxas.log || { cat $(BUILD)/ptxas.log; false; }

$(BUILD)/src/gpu/gpus.o: $(FATBIN)

include tests/tests.mk

clean:
	rm -rf $(BUILD) $(PROGRAM)

-include $(OBJECTS:.o=.d)
